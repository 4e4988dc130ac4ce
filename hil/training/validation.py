"""Checks that an exercise, and actions for it, speak only of things that its rig has."""

from collections.abc import Iterable, Mapping, Sequence

from hil.blocks import first_tick
from hil.engine.conditions import refuse_idle_levels
from hil.engine.description import describe
from hil.engine.names import view_of
from hil.engine.system import System
from hil.errors import InputError, Place, RigError, suggest
from hil.training.access import Manifest, controls_of, operator_signals, require_allowed, settable
from hil.training.actions import ROLES, Cue
from hil.training.alarms import ANNUNCIATOR
from hil.training.exercise import Exercise


def validate(exercise: Exercise, system: System) -> None:
    manifest, signals = describe(system), system.signals.slots
    if block := manifest["blocks"].get(ANNUNCIATOR):
        problem = "an exercise keeps this name for its alarms. Rename the block."
        raise RigError((block["section"], ANNUNCIATOR), problem)
    ports = dict.fromkeys(name for name in signals if not view_of(name))
    _require(exercise.instruments or (), ports, "signal", ("exercise", "instruments"))
    settings = dict.fromkeys(settable(manifest))
    _require(exercise.controls, settings, "setting", ("exercise", "controls"))
    events = (event.name for event in system.rig.events if event.name)
    causes = dict.fromkeys([*system.faults.faults, *events])
    _require(exercise.malfunctions, causes, "named fault or event", ("exercise", "malfunctions"))
    shown = operator_signals(manifest, exercise)
    for index, alarm in enumerate(exercise.alarms):
        expression = system.signals.names.expression(
            alarm.signal, place := ("exercise", "alarms", index, "signal")
        )
        names = [n for n in expression.root.names if n != "time"] if expression else [alarm.signal]
        refuse_idle_levels(expression, alarm, place[:-1])
        if expression and expression.root.is_condition and alarm.deadband:
            problem = (
                "a comparison has no level to come back from. Give signal, and above or below."
            )
            raise RigError((*place[:-1], "deadband"), problem)
        if view := next(filter(None, map(view_of, names)), ""):
            raise RigError(place, f"an alarm reads what the operator sees. Leave out {view}.")
        _require(names, ports, "signal", place)
        if hidden := [name for name in names if name not in shown]:
            raise RigError(place, f"the operator cannot see '{hidden[0]}'. Add it to instruments.")
    if band := exercise.scoring.time_out_of_band:
        _require([band.signal], signals, "signal", ("exercise", "scoring", "time_out_of_band"))
    answers = {("exercise", "answers", name): cues for name, cues in exercise.answers.items()}
    validate_cues(answers.items(), exercise, manifest)


def validate_cues(
    lists: Iterable[tuple[Place, Sequence[Cue]]], exercise: Exercise, manifest: Manifest
) -> None:
    """Refuse, before anything runs, an action that would never happen or is bound to be refused."""
    alarms = dict.fromkeys(alarm.name for alarm in exercise.alarms)
    known = {"on": alarms | {"any": None}, "acknowledge": alarms | {"all": None}, "shelve": alarms}
    controls = {role: controls_of(role, manifest, exercise) for role in ROLES}
    period, ticks = manifest["period"], manifest["planned_ticks"]
    for place, cues in lists:
        for index, cue in enumerate(cues):
            for key, names in known.items():
                if (name := getattr(cue, key)) is not None:
                    _require([name], names, "alarm", (*place, index, key))
            if first_tick((cue.at or 0.0) + cue.after, period) >= ticks:
                problem = f"it comes too late. The last tick is at {(ticks - 1) * period:g} s."
                raise RigError((*place, index), problem)
            try:
                require_allowed(cue.role, cue, controls[cue.role])
            except InputError as error:
                raise RigError((*place, index), str(error)) from None


def _require(names: Iterable[str], known: Mapping[str, object], what: str, place: Place) -> None:
    for name in names:
        if name not in known:
            raise RigError(place, f"there is no {what} '{name}'. {suggest(name, known)}")
