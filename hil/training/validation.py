"""Checks that an exercise speaks only of things that its rig has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from hil.engine.description import describe
from hil.engine.system import System
from hil.errors import Place, RigError, suggest
from hil.training.exercise import Exercise
from hil.training.view import operator_signals, settable


def validate(exercise: Exercise, system: System) -> None:
    manifest, signals = describe(system), system.signals.slots
    ports = dict.fromkeys(name for name in signals if not name.endswith(".seen"))
    _require(exercise.instruments or (), ports, "signal", ("instruments",))
    _require(exercise.controls, dict.fromkeys(settable(manifest)), "setting", ("controls",))
    causes = [*system.faults.faults, *(event.name for event in system.rig.events if event.name)]
    _require(
        exercise.malfunctions, dict.fromkeys(causes), "named fault or event", ("malfunctions",)
    )
    shown = operator_signals(manifest, exercise)
    for index, alarm in enumerate(exercise.alarms):
        place = ("alarms", index, "signal")
        _require([alarm.signal], ports, "signal", place)
        if alarm.signal not in shown:
            raise RigError(
                ("exercise", *place),
                f"the operator cannot see '{alarm.signal}'. Add it to instruments.",
            )
    if band := exercise.scoring.time_out_of_band:
        _require([band.signal], signals, "signal", ("scoring", "time_out_of_band"))
    alarms = dict.fromkeys(["any", *(alarm.name for alarm in exercise.alarms)])
    for name, cues in exercise.answers.items():
        _require([cue.on for cue in cues if cue.on], alarms, "alarm", ("answers", name))


def _require(names: Iterable[str], known: Mapping[str, object], what: str, place: Place) -> None:
    for name in names:
        if name not in known:
            problem = f"there is no {what} '{name}'. {suggest(name, known)}"
            raise RigError(("exercise", *place), problem)
