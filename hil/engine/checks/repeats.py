"""The check that a rig repeats."""

from dataclasses import dataclass, field

from hil.recording.result import CheckResult


@dataclass(kw_only=True)
class Repeats:
    """A second run of the same seed gives the same signals, to the last bit.

    A block that reads the wall clock, or draws random numbers of its own, is the usual cause of
    a failure.
    """

    name: str = "repeats"
    _found: CheckResult | None = field(default=None, init=False)

    def conclude(
        self, passed: bool, message: str, signal: str = "", time: float | None = None
    ) -> None:
        self._found = CheckResult(self.name, "repeats", signal, passed, message, time=time)

    def verdict(self) -> CheckResult:
        unfinished = "a rig is run again only once its first run has reached its end and is closed"
        return self._found or CheckResult(self.name, "repeats", "", False, unfinished)
