"""Doubts about a loop that ignored its set point, which checks on limits alone let pass."""

import math
from collections.abc import Iterator

import numpy as np

from hil.engine.doubts.extents import Extents
from hil.engine.faults import Bias, Delay, Drift, Dropout, Fault, Quantisation
from hil.engine.rig import Limits, Part, Rig
from hil.engine.routes import Routes
from hil.engine.signals import Signals
from hil.linear.arrays import Array
from hil.recording.result import Doubt

_LEAST_PROGRESS, _LEAST_SHARE_OF_RUN, _LEAST_SAMPLES = 0.1, 0.2, 20


class Approach:
    """How far a measurement has come, as a share of its way, since its set point last moved.

    ``number`` is what follows ``setpoint`` and ``measurement`` in the names of the two ports.
    """

    def __init__(self, part: Part, number: str, signals: Signals) -> None:
        self._part, self._signals = part, signals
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

    def doubts(self, rig: Rig, extents: Extents) -> Iterator[Doubt]:
        least = max(_LEAST_SHARE_OF_RUN * rig.settings.ticks, _LEAST_SAMPLES * self._part.stride)
        if self._has_come or rig.settings.ticks - self._since < least or self._is_excused(extents):
            return
        time = self._since * rig.settings.period
        yield Doubt(
            "unfollowed-setpoint",
            self._part.name,
            f"{self._names[1]} never came a tenth of the way from {self._start:.4g} to its set "
            f"point, which was {self._setpoint:.4g} from {time:g} s on",
            "Check the controller's sign, gains and limits. If this is meant, add "
            f'accept = ["unfollowed-setpoint: {self._part.name}"] under [run].',
            time,
        )

    def _is_excused(self, extents: Extents) -> bool:
        part, slots, values = self._part, self._signals.slots, self._signals.values
        way, error = self._setpoint - self._start, self._setpoint - self._last
        size = max(abs(self._setpoint), abs(self._start))
        if not abs(way) > min(0.05 * size, max(extents.range(self._slots[1]), 1e-6 * size)):
            return True  # It began all but there.
        command = slots[f"{part.name}.{part.commands[0]}"]
        limits = part.limits.get(part.commands[0], Limits())
        is_flat_out = values[command] in (limits.low, limits.high)
        reading = values[slots[f"{self._names[1]}.seen"]]
        return (
            extents.is_still(command)  # as a relief valve's is, below its setting
            or (is_flat_out and error / way < 0.99)  # toward a set point that is out of reach
            or (self._setpoint - reading) / way < 0.5  # by a sensor that is off
            or any(math.isclose(abs(error), turn, rel_tol=0.03) for turn in (360, math.tau))
        )


def approaches(rig: Rig, signals: Signals, routes: Routes) -> list[Approach]:
    """Return one for each loop whose ports have the usual names, and that drives a plant itself.

    One whose command goes through other blocks may be an override, which need not be in charge.
    """
    driving = {route.source for plant in rig.plants for route in routes.into(plant).values()}
    return [
        Approach(part, number, signals)
        for part in rig.parts
        if rig.signal_checks and driving.intersection(part.signals(part.commands))
        for port in part.inputs
        if port.startswith("setpoint")
        and f"measurement{(number := port.removeprefix('setpoint'))}" in part.inputs
    ]


def is_excuse(fault: Fault, routes: Routes) -> bool:
    """Whether a lasting fault may be meant to keep a loop from its set point."""
    if isinstance(fault, Dropout):
        return fault.active and fault.chance == 1
    is_slight = isinstance(fault, Bias | Drift) and fault.signal in routes.owners
    is_slight |= isinstance(fault, Delay | Quantisation)
    return fault.active and fault.can_hide_errors and not is_slight
