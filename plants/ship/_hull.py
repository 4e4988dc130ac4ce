"""What every hull has."""

from abc import ABC, abstractmethod

from hil.linear.arrays import Array


class Hull(ABC):
    """A hull that starts on a straight course. Positive rudder turns it to starboard.

    ``heading`` (degrees, not wrapped), ``rate`` (degrees a second), ``surge`` and ``sway`` (m/s)
    and ``roll`` (degrees) give its motion. ``speed`` is the speed that it starts at.
    """

    rudder_limit = 35.0
    rudder_rate = 5.0
    longest_step = 0.25
    rolls = False

    def __init__(self, length: float, speed: float) -> None:
        self.length = length
        self.speed = self.surge = speed
        self.heading = self.rate = self.sway = self.roll = 0.0

    @abstractmethod
    def advance(self, helm: float, step: float) -> None:
        """Move on ``step`` seconds by the midpoint rule, under ``helm`` degrees of rudder."""

    @abstractmethod
    def linear(self) -> Array:
        """Return [A B] of x' = A·x + B·helm on a straight course, without the heading.

        The first state is ``rate``. If the hull rolls, the last is ``roll``.
        """
