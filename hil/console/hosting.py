"""Runs an exercise in this process, at the command of the pages."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from hil.console.feed import Feed, Notes, layouts_of, reason_for
from hil.console.link import Message
from hil.console.web_process import WebProcess
from hil.engine.trips import Tripped
from hil.errors import HilError, InputError, RunAborted
from hil.host import interrupts

if TYPE_CHECKING:
    from hil.loop import Loop
    from hil.recording.result import Entry
    from hil.rigfile.document import RigSource
    from hil.training.actions import Role
    from hil.training.scoring import Debrief
    from hil.training.session import Session
    from hil.training.view import View

_SLOWEST, _FASTEST = 0.1, 1000.0
_MARGIN_SECONDS = 0.02  # The wait for commands ends this early; the loop's clock takes over.


def _announce(urls: dict[str, str]) -> None:
    for role, url in urls.items():
        print(f"{role}: {url}", flush=True)


def train(
    exercise: RigSource,
    *,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    host: str = "127.0.0.1",
    port: int | None = None,
    open_browser: bool = True,
    on_ready: Callable[[dict[str, str]], None] = _announce,
    on_event: Callable[[Entry], None] | None = None,
) -> Debrief:
    """Serve an exercise's pages, run it as they command, and return its debrief.

    ``on_ready`` is given the ``operator``'s and the ``instructor``'s URL once they answer, and
    ``on_event`` each entry of the event log. After the end the pages stay up, until Ctrl-C or until
    the instructor closes the session. A trip is a failed exercise; any other abort is raised again
    after that. An interrupt in mid-run is raised again as soon as the session has been finished.
    """
    # The web process imports this package too, and needs none of these.
    from hil.engine.run_writer import log_warning
    from hil.training.actions import ROLES
    from hil.training.session import Session

    session = Session(exercise, seed=seed, out=out, live=True, on_event=on_event or log_warning)
    with interrupts.raising(), contextlib.ExitStack() as stack:
        try:
            views: dict[str, View] = {role: session.view(role) for role in ROLES}
            layouts = layouts_of(session.loop, views)
            web = stack.enter_context(WebProcess(layouts, host, port, open_browser))
            hosted = _HostedExercise(session, views, web)
            on_ready(dict(web.urls))
        except BaseException as cause:
            session.loop.close(cause)
            raise
        try:
            debrief = hosted.run()
        except RunAborted as error:
            if error.result is not None:
                hosted.keep_open()
            raise
        hosted.keep_open()
    return debrief


class _HostedExercise:
    """Holds the state of an exercise, and is the one judge of who may do what."""

    def __init__(self, session: Session, views: Mapping[str, View], web: WebProcess) -> None:
        self._session, self._loop, self._web = session, session.loop, web
        self._has_devices = views["instructor"].layout["has_devices"]
        self._state, self._speed = "waiting", session.speed
        self._outcome: dict[str, Any] = {}
        self._is_closed = self._has_acted = False
        self._feed = Feed(web, self._loop, views, self._notes)
        session.listeners.append(self._feed.hear)
        self._feed.send()

    def run(self) -> Debrief:
        try:
            # A simulation makes its first tick at once, so that there are readings to look at.
            while self._has_devices and self._state == "waiting":
                self._await_command(math.inf)
            if self._state == "ending":
                raise RunAborted(f"{self._outcome['reason']} before the start, so it has no score")
            self._loop.run(self._between_ticks)
        except Tripped as trip:
            return self._finish(trip)
        except BaseException as cause:
            with contextlib.suppress(HilError):  # It must not hide the first cause.
                self._finish(cause)
            raise
        return self._finish(None)

    def keep_open(self) -> None:
        """Keep the pages up until the instructor closes them, or Ctrl-C does, or they die."""
        with contextlib.suppress(KeyboardInterrupt, RunAborted):
            while not self._is_closed:
                self._await_command(math.inf)

    def _finish(self, cause: BaseException | None) -> Debrief:
        self._state = "ending"
        try:
            self._loop.close(cause)  # First, so that the pages hear of the end before the scoring.
            self._feed.send()
            debrief = self._session.finish(cause)
            page = str(debrief.page.absolute()) if debrief.page else None
            self._outcome |= {"score": debrief.score, "passed": debrief.passed, "debrief": page}
        finally:
            self._state = "ended"
            self._outcome.setdefault("reason", reason_for(cause))
            self._feed.send()
        return debrief

    def _between_ticks(self, loop: Loop) -> None:
        self._feed.sample()
        if self._has_acted:  # This tick is the first to show what the action did.
            self._has_acted = False
            self._feed.send()
        self._await_command(0.0)
        while not loop.done:
            if self._state != "running":
                self._stay_frozen()
            elif (spare := self._loop.due_in - _MARGIN_SECONDS) > 0:
                self._await_command(spare)  # So a rig with a long period still answers at once.
            else:
                return
        loop.close()  # It would sleep out its last period, with the pages unanswered.

    def _stay_frozen(self) -> None:
        self._loop.result()  # All that has happened goes to disk before the wait.
        while not self._await_command(math.inf):
            pass

    def _await_command(self, seconds: float) -> bool:
        """Wait for a command, but not past the next frame. Return whether one came."""
        message = self._web.receive(min(seconds, self._feed.due_in))
        if message:
            refusal = None
            try:
                self._carry_out(message["role"], message["command"])
            except InputError as error:
                refusal = str(error)
            self._web.send("reply", number=message["number"], refusal=refusal)
        if message or self._feed.due_in <= 0:
            self._feed.send()
        return message is not None

    def _carry_out(self, role: Role, command: Message) -> None:
        ((verb, argument),) = command.items()
        self._require_allowed(role, verb)
        match verb:
            case "act":
                self._session.act(role, argument)
                self._has_acted = True
            case "run" if self._state != "running":
                self._loop.pace(self._speed)
                self._state = "running"
            case "freeze":
                self._state = "frozen" if self._state == "running" else self._state
            case "speed":
                if not _SLOWEST <= argument <= _FASTEST:
                    raise InputError(f"The speed must be from {_SLOWEST:g} to {_FASTEST:g}.")
                self._speed = argument
                self._loop.pace(argument)
            case "snapshot":
                self._session.snapshot()
            case "backtrack":
                self._backtrack(argument)
            case "stop":
                self._loop.close()
                self._state, self._outcome["reason"] = "ending", f"the {role} stopped it"
            case "close":
                self._is_closed = True

    def _backtrack(self, time: float) -> None:
        self._feed.rewind(functools.partial(self._session.backtrack, time))
        if not self._loop.tick:  # As at the start, the pages need a first reading.
            self._loop.step()
            self._feed.sample()
        self._state = "frozen" if self._state == "running" else self._state

    def _require_allowed(self, role: str, verb: str) -> None:
        trainees = verb == "act" or (verb == "stop" and self._has_devices)
        if role != "instructor" and not trainees and (verb != "run" or self._state == "frozen"):
            raise InputError("Only the instructor can do that.")
        if (verb == "close") != (self._state == "ended"):
            raise InputError("End the exercise first." if verb == "close" else "The run is over.")
        if self._has_devices and verb in ("freeze", "speed", "snapshot", "backtrack"):
            raise InputError("Real equipment cannot be frozen, hurried or taken back in time.")
        if self._has_devices and verb == "act" and self._state == "waiting":
            raise InputError("Start the exercise first.")

    def _notes(self) -> Notes:
        session = self._session
        both = {"state": self._state, "speed": self._speed, "alarms": session.alarms()}
        hidden = {"faults": session.faults(), "snapshots": list(session.snapshots)}
        return {"operator": both | self._outcome, "instructor": both | self._outcome | hidden}
