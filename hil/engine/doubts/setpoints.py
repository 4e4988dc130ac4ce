"""Doubts about a loop that ignored its set point, which checks on limits alone let pass."""

import math
from collections.abc import Iterator

import numpy as np

from hil.engine.faults import Dropout, Fault, Quantisation
from hil.engine.rig import Part, Rig
from hil.engine.signals import Signals
from hil.linear.arrays import Array
from hil.recording.result import Doubt

_LEAST_PROGRESS, _LEAST_SHARE_OF_RUN, _LEAST_SAMPLES = 0.1, 0.2, 20


class Approach:
    """How far a measurement has come, as a share of its way, since its set point last moved.

    ``number`` is what follows ``setpoint`` and ``measurement`` in the names of the two ports.
    """

    def __init__(self, part: Part, number: str, signals: Signals) -> None:
        self._part = part
        self._names = part.signals([f"setpoint{number}", f"measurement{number}"])
        names = *(f"{name}.true" for name in self._names), f"{part.name}.manual"
        self._slots = [signals.slots[name] for name in names]
        self._setpoint = self._start = self._last = math.nan
        self._since, self._has_come = 0, False

    def take(self, columns: Array, tick: int) -> None:
        setpoint, measurement, manual = (columns[slot] for slot in self._slots)
        moves = np.flatnonzero(setpoint != np.concatenate([[self._setpoint], setpoint[:-1]]))
        if moves.size:
            measurement, manual = measurement[moves[-1] :], manual[moves[-1] :]
            self._since, self._has_come = tick + moves.item(-1), False
            self._setpoint, self._start = setpoint.item(-1), measurement.item(0)
        if not self._has_come:
            way, self._last = self._setpoint - self._start, measurement.item(-1)
            with np.errstate(all="ignore"):
                progress = (measurement - self._start) / way
            self._has_come = bool(manual.any() or (progress >= _LEAST_PROGRESS).any())

    def doubts(self, rig: Rig) -> Iterator[Doubt]:
        setpoint, start, ticks = self._setpoint, self._start, rig.settings.ticks
        least = max(_LEAST_SHARE_OF_RUN * ticks, _LEAST_SAMPLES * self._part.stride)
        is_far = abs(setpoint - start) > 0.05 * max(abs(setpoint), abs(start))
        # A heading may have gone the other way round.
        error = abs(setpoint - self._last)
        is_round = any(math.isclose(error, turn, rel_tol=0.03) for turn in (360, math.tau))
        if self._has_come or is_round or not is_far or ticks - self._since < least:
            return
        time = self._since * rig.settings.period
        yield Doubt(
            "unfollowed-setpoint",
            self._part.name,
            f"{self._names[1]} never came a tenth of the way from {start:.4g} to its set point, "
            f"which was {setpoint:.4g} from {time:g} s on",
            "Check the controller's sign, gains and limits, and that it reaches the plant.",
            time,
        )


def approaches(rig: Rig, signals: Signals) -> list[Approach]:
    """Return one for each loop whose ports have the usual names."""
    return [
        Approach(part, number, signals)
        for part in rig.parts
        if part.section == "controllers" and rig.plants and rig.signal_checks
        for port in part.inputs
        if port.startswith("setpoint")
        and f"measurement{(number := port.removeprefix('setpoint'))}" in part.inputs
    ]


def is_excuse(fault: Fault) -> bool:
    """Whether a lasting fault may be meant to keep a loop from its set point."""
    if isinstance(fault, Dropout):
        return fault.active and fault.chance == 1
    return fault.active and fault.can_hide_errors and not isinstance(fault, Quantisation)
