"""Decides, tick by tick, when an event or a fault with no fixed time is due."""

from collections import deque
from collections.abc import Callable, Sequence

from hil.blocks import first_tick
from hil.engine.conditions import Edge, When
from hil.engine.events import Event
from hil.engine.signals import Values
from hil.engine.timebase import Timebase
from hil.errors import RigError, suggest


class Trigger:
    """Calls ``action`` on the tick after the one in which its condition came true."""

    def __init__(
        self, when: When, action: Callable[[], None], edge: Edge, values: Values, slot: int
    ) -> None:
        self._when, self._action, self._edge = when, action, edge
        self._values, self._slot = values, slot
        self._held: bool | None = None

    def restart(self) -> None:
        """Wait afresh for the condition, to act once."""
        self._edge, self._held = Edge(repeat=False, ticks=self._edge.ticks), None

    def run(self) -> None:
        holds = self._when.holds(self._values[self._slot])
        if holds is not self._held or (holds and self._edge.is_armed):  # Else nothing can change.
            self._held = holds
            if self._edge.rises(holds):
                self._action()


class Follower:
    """Follows the first firing of ``leader``, or each one, with an action or with a trigger."""

    def __init__(
        self, event: Event, leader: Event, then: Trigger | Callable[[], None], now: Timebase
    ) -> None:
        self._event, self._leader, self._then, self._now = event, leader, then, now
        self._wait = first_tick((leader.over or 0.0) + event.delay, now.period)
        self._heard: float | None = None
        self._due: deque[int] = deque()
        self._watching: Trigger | None = None

    def run(self) -> None:
        if self._leader.began_at != self._heard and (self._heard is None or self._event.repeat):
            self._heard = self._leader.began_at
            self._due.append(self._now.tick + self._wait)
        if self._watching:
            self._watching.run()
        if self._due and self._due[0] <= self._now.tick:
            self._due.popleft()
            if isinstance(self._then, Trigger):
                self._watching = self._then  # from the next tick, so it sees only its own turn
                self._watching.restart()
            else:
                self._then()


def followers(events: Sequence[Event]) -> list[tuple[int, Event]]:
    """Return the number and the leader of each event that has one, with leaders first."""
    named = {event.name: event for event in events if event.name}
    waiting = {index: event.after for index, event in enumerate(events) if event.after is not None}
    for index, name in waiting.items():
        if name not in named:
            problem = f"there is no event '{name}'. {suggest(name, named)}"
            raise RigError(("events", index, "after"), problem)
    led: dict[str, list[int]] = {}
    for index, name in waiting.items():
        led.setdefault(name, []).append(index)
    leaders, ordered = [event for event in named.values() if event.after is None], []
    for leader in leaders:
        for index in led.get(leader.name, ()):
            del waiting[index]
            ordered.append((index, leader))
            leaders.append(events[index])
    for index in waiting:
        problem = "it follows a circle of events, of which none comes first. Give one at or when."
        raise RigError(("events", index, "after"), problem)
    return ordered
