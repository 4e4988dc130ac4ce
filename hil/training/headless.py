"""Plays an exercise from a script of actions, with nobody at the console."""

import contextlib
import heapq
import itertools
import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from hil.blocks import first_tick
from hil.engine.run_writer import log_warning
from hil.engine.trips import Tripped
from hil.errors import InputError, suggest
from hil.loop import Loop
from hil.recording.result import Entry
from hil.rigfile.document import Document, RigSource
from hil.training.actions import Cue, Script, read_script
from hil.training.alarms import is_process_alarm
from hil.training.exercise import read_exercise
from hil.training.scoring import Debrief
from hil.training.session import Session
from hil.training.validation import validate_cues


def train(
    exercise: RigSource,
    *,
    actions: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    on_event: Callable[[Entry], None] = log_warning,
) -> Debrief:
    """Play an exercise and return its debrief. A trip is a failed exercise, not an error.

    ``actions`` is the name of one of the exercise's answers, such as ``"reference"``, a file of
    actions, or the folder of an earlier session. With none, nobody does anything.
    ``on_event`` is called with each entry of the event log.
    """
    script = _script(exercise, actions)
    seed = script.seed if seed is None else seed
    session = Session(exercise, seed=seed, out=out, on_event=on_event)
    _validate(script, str(actions), session)
    player = _Player(session, script)
    with contextlib.suppress(Tripped), session.loop as loop:
        player.play(loop)
        loop.run(player.play)
    return session.finish()


def _script(source: RigSource, actions: str | os.PathLike[str] | None) -> Script:
    answers = read_exercise(source)[0].answers
    if actions is None:
        return Script()
    if isinstance(actions, str) and actions in answers:
        return Script(actions=answers[actions])
    if not os.path.exists(actions):  # noqa: PTH110 (Path's raises for a name that is too long)
        remedy = suggest(str(actions), answers)
        raise InputError(f"There is no file of actions or answer '{actions}'. {remedy}")
    return read_script(Path(actions))


def _validate(script: Script, label: str, session: Session) -> None:
    loop = session.loop
    if script.exercise not in ("", loop.name):  # Its file may only have been renamed.
        loop.log("warning", loop.name, f"{label} was recorded in '{script.exercise}'")
    with Document({}, label=label).locating():
        validate_cues([(("actions",), script.actions)], session.exercise, loop.manifest)


class _Player:
    def __init__(self, session: Session, script: Script) -> None:
        self._session, self._script = session, script
        self._due: list[tuple[int, int, Cue]] = []
        self._order = itertools.count()
        self._waiting: dict[str | None, list[int]] = defaultdict(list)
        for index, cue in enumerate(script.actions):
            if cue.at is None:
                self._waiting[cue.on].append(index)
            else:
                self._queue(cue, cue.at)
        session.listeners.append(self._hear)

    def play(self, loop: Loop) -> None:
        while self._due and self._due[0][0] <= loop.tick and not loop.done:
            cue = heapq.heappop(self._due)[2]
            try:
                self._session.act(cue.role, cue)
            except InputError as error:
                raise InputError(f"The action at {loop.time:g} s was refused. {error}") from None
        until = self._script.until
        if until is not None and loop.tick >= first_tick(until, loop.period):
            loop.close()

    def _hear(self, entry: Entry) -> None:
        if is_process_alarm(entry):
            for index in sorted({*self._waiting["any"], *self._waiting[entry["alarm"]]}):
                self._queue(self._script.actions[index], entry["time"])

    def _queue(self, cue: Cue, time: float) -> None:
        tick = first_tick(time + cue.after, self._session.loop.period)
        heapq.heappush(self._due, (tick, next(self._order), cue))
