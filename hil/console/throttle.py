"""Keeps a page that has run wild from flooding the loop."""

from collections import defaultdict, deque

from hil.console.link import Message

MOST_A_SECOND = 50


class Throttle:
    """Counts each role's commands, so that one role cannot use up the other's."""

    def __init__(self) -> None:
        self._times: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=MOST_A_SECOND))

    def refusal(self, role: str, command: Message, now: float) -> str | None:
        times = self._times[role]
        if len(times) == MOST_A_SECOND and now - times[0] < 1 and "stop" not in command:
            return f"That is more than {MOST_A_SECOND} commands in a second. Try it again."
        times.append(now)
        return None
