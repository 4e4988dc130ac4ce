"""One session of an exercise."""

import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from hil.blocks import first_tick
from hil.engine.description import describe
from hil.engine.run_writer import log_warning
from hil.errors import InputError
from hil.expressions.parsing import parse
from hil.loop import Snapshot
from hil.recording.result import Entry
from hil.rigfile.arguments import construct
from hil.rigfile.build import inspecting
from hil.rigfile.document import RigSource
from hil.training.access import controls_of, operator_signals, require_allowed
from hil.training.actions import ROLES, Action, Role, write_script
from hil.training.alarms import ANNUNCIATOR, Annunciator
from hil.training.exercise import read_exercise
from hil.training.interactive import InteractiveLoop
from hil.training.scoring import Debrief, assess
from hil.training.validation import validate
from hil.training.view import View

_MOST_SNAPSHOTS = 100


@dataclass(frozen=True)
class _TimedAction:
    tick: int
    role: Role
    action: Action


@dataclass(frozen=True)
class _Checkpoint:
    """A snapshot, and how many actions it already holds."""

    tick: int
    actions: int
    snapshot: Snapshot


class Session:
    """An exercise's loop, with what the operator and the instructor may do to it.

    ``live`` paces the loop at the exercise's speed. Each of ``listeners`` is called with every
    entry of the event log.
    """

    def __init__(
        self,
        source: RigSource,
        *,
        seed: int | None = None,
        out: str | os.PathLike[str] | None = None,
        live: bool = False,
        on_event: Callable[[Entry], None] = log_warning,
    ) -> None:
        self.exercise, document = read_exercise(source)
        with inspecting(document, interactive=True) as system, document.locating():
            validate(self.exercise, system)
            manifest = describe(system)
            self.speed = system.rig.speed if system.rig.real_time else self.exercise.speed
        shown = operator_signals(manifest, self.exercise)
        alarms = self.exercise.alarms
        document.tables.setdefault("charts", {})[ANNUNCIATOR] = {
            "type": lambda period, emit: Annunciator(alarms, period, emit),
            "inputs": {f"in{i}": _as_shown(alarm.signal, shown) for i, alarm in enumerate(alarms)},
        }
        self.listeners = [on_event]
        overrides = {"run.speed": self.speed} if live else {}
        self.loop = InteractiveLoop(
            document, seed=seed, set=overrides, out=out, on_event=self._tell
        )
        self._controls = {role: controls_of(role, manifest, self.exercise) for role in ROLES}
        self._history: list[_TimedAction] = []
        self._checkpoints: list[_Checkpoint] = []
        if live:
            with contextlib.suppress(InputError):  # What cannot be copied runs, but cannot go back.
                self.snapshot()

    def view(self, role: Role) -> View:
        return View(self.loop, self.exercise, role)

    def alarms(self) -> list[dict[str, Any]]:
        return self._annunciator.states()

    def faults(self) -> list[dict[str, Any]]:
        """Return the faults that are on or still to come."""
        return [
            {"name": name, "type": fault.type, "signal": fault.signal, "active": fault.active}
            for name, fault in self.loop.faults.items()
            if fault.until > self.loop.time
        ]

    def act(self, role: Role, action: Action | Mapping[str, Any]) -> None:
        """Do and record an action, or raise `InputError` and change nothing."""
        if not isinstance(action, Action):
            action = cast(Action, construct(Action, action, ()))
        if self.loop.done:
            raise InputError("The exercise is over.")
        require_allowed(role, action, self._controls[role])
        details: dict[str, Any] = {}
        if action.set:
            self.loop.set_unlogged(action.set)
            message = ", ".join(f"{name} = {value:g}" for name, value in action.set.items())
        elif action.acknowledge:
            details["alarms"] = self._annunciator.acknowledge(action.acknowledge)
            if not details["alarms"]:
                return
            message = f"acknowledged {', '.join(details['alarms'])}"
        elif action.shelve:
            self._annunciator.shelve(action.shelve, action.seconds or 0.0)
            details["alarms"] = [action.shelve] if action.seconds else []
            shelved = f"shelved {action.shelve} for {action.seconds:g} s"
            message = shelved if action.seconds else f"unshelved {action.shelve}"
        elif action.inject:
            details["fault"] = self.loop.inject(action.inject)
            message = f"injected {details['fault']}"
        else:
            self.loop.clear(action.clear or "")
            message = f"cleared {action.clear}"
        self._history.append(_TimedAction(self.loop.tick, role, action))
        self.loop.log("action", role, message, action=action.table(), **details)

    @property
    def snapshots(self) -> list[float]:
        """The times of the snapshots. A live session starts with one, if its rig can be copied."""
        return [checkpoint.snapshot.time for checkpoint in self._checkpoints]

    def snapshot(self) -> None:
        checkpoint = _Checkpoint(self.loop.tick, len(self._history), self.loop.snapshot())
        kept = [earlier for earlier in self._checkpoints if earlier.tick != checkpoint.tick]
        if len(kept) >= _MOST_SNAPSHOTS:
            del kept[1]
        self._checkpoints = [*kept, checkpoint]

    def backtrack(self, time: float) -> None:
        """Go back to ``time``: to the last snapshot before it, and on with the same actions."""
        if not self._checkpoints:
            raise InputError("There is no snapshot to go back from. Take one first.")
        tick = first_tick(time, self.loop.period) if time >= 0 else -1
        earlier = [checkpoint for checkpoint in self._checkpoints if checkpoint.tick <= tick]
        if not earlier or tick > self.loop.tick:
            raise InputError(f"Give a time from the first snapshot to now, {self.loop.time:g} s.")
        start = earlier[-1]
        self.loop.restore(start.snapshot)
        again = [done for done in self._history[start.actions :] if done.tick < tick]
        self._checkpoints, self._history = earlier, self._history[: start.actions]
        for done in again:
            self.loop.step(done.tick - self.loop.tick)
            self.act(done.role, done.action)
        self.loop.step(tick - self.loop.tick)

    def finish(self, cause: BaseException | None = None) -> Debrief:
        """Close the loop and score it. With a folder, write the debrief and the actions there.

        A loop that never started has nothing to score, and raises `InputError`.
        """
        self.loop.close(cause)
        debrief = assess(self.exercise, self.loop.result())
        if debrief.page:
            from hil.training.debrief_page import write_debrief

            # The actions go first, because the page can be made again from them.
            write_script(debrief.result, debrief.page.parent)
            write_debrief(self.exercise, debrief, debrief.page)
        return debrief

    @property
    def _annunciator(self) -> Annunciator:
        annunciator: Annunciator = self.loop.block(ANNUNCIATOR)
        return annunciator

    def _tell(self, entry: Entry) -> None:
        for listener in self.listeners:
            listener(entry)


def _as_shown(signal: str, shown: Mapping[str, str]) -> str:
    """Return an alarm's signal or expression in terms of what is behind the operator's page."""
    return shown.get(signal) or parse(signal).renamed({"time": "time", **shown})
