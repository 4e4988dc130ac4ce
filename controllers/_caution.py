"""Breaks the cycle that a law can fall into when it asks for more than the gear can give."""

_SPELL = 60  # samples
_STEP, _MOST = 10.0, 1e4
_BEHIND = 0.5  # ° between the order wanted and the one given


class Caution:
    """``factor`` multiplies the weights on the rudder.

    A rudder at its rate limit lags, so on a lively hull one large error can set it swinging from
    side to side for good. The factor rises after each spell of that, and falls after each spell
    in which the gear kept up.
    """

    def __init__(self, rudder_limit: float) -> None:
        self.factor = 1.0
        self._far = rudder_limit / 2
        self._orders: list[float] = []
        self._behind = 0

    def has_moved(self, wanted: float, given: float) -> bool:
        """Take one sample, and say if ``factor`` has changed."""
        self._orders.append(given)
        self._behind += abs(wanted - given) > _BEHIND
        if len(self._orders) < _SPELL:
            return False
        before, swings = self.factor, min(max(self._orders), -min(self._orders)) > self._far
        if swings and 3 * self._behind > 2 * _SPELL:
            self.factor = min(before * _STEP, _MOST)
        elif not self._behind:
            self.factor = max(before / _STEP, 1.0)
        self._orders, self._behind = [], 0
        return self.factor != before
