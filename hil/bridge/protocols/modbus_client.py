"""Asks a Modbus device one thing at a time, and knows which request each reply answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from hil.bridge.errors import NoReply
from hil.bridge.link import Link
from hil.bridge.protocols.modbus_codec import BIT_TABLES, MOST_READ, Framing, Request, exception_to
from hil.host.clock import Clock

_RECOVERY_SECONDS = 0.05  # of silence after a timeout, so as not to talk over a slow device
_MOST_NUMBERED = 16  # unanswered TCP requests that are remembered, only to count late replies


class Echoed(NoReply):
    """The request came back, as it does through some RS-485 adapters."""


@dataclass
class _Pending:
    """What the reply to a request will look like: the start and length of its two forms."""

    answer: tuple[bytes, int]
    exception: tuple[bytes, int]
    times: int = field(default=1, compare=False)


class Client:
    """An RTU reply does not say what it answers, and no wait is long enough to rule out a late one.

    A device does answer in order, at most once. So each request is *pending* until its reply,
    or the reply to a later request, has come; a reply is credited to the oldest request that it
    fits; and nothing is asked while a reply that looks the same is pending. What resynchronises is
    a *marker*: a harmless read, whose reply is unlike those of the rig's own ``reads``.

    On TCP each request is numbered, so no two replies look the same and no marker is needed.
    """

    link: Link

    def __init__(self, framing: Framing, reads: Sequence[Request], clock: Clock) -> None:
        self._framing, self._reads, self._markers = framing, reads, _markers(reads)
        self._pending: list[_Pending] = []  # It outlasts a link: reopening a port cancels no reply.
        self._clock, self._buffer, self._number = clock, b"", 0
        self._busy_until, self._is_recovering = 0.0, False
        self._last_was_exception = False

    def ask(self, request: Request) -> list[int]:
        """Return the cells read. A write returns none, once it is confirmed."""
        self.resynchronise(request)
        return self.ask_now(request)

    def resynchronise(self, request: Request) -> None:
        """Wait until the line is silent and nothing pending could pass for the reply."""
        self._await_silence()
        while self._expected(request) in self._pending:
            self._send_marker(self._marker())
        exception = self._expected(request).exception
        if self._last_was_exception and any(p.exception == exception for p in self._pending):
            # A function's exceptions all look alike, so only another's can end a run of them.
            self._send_marker(Request("holding" if request.table == "input" else "input", 0, 1))

    def ask_now(self, request: Request) -> list[int]:
        """Send without resynchronising. A reply that is in doubt still does not count."""
        sent = self._send(request)
        reply = self._await_own_reply(sent)
        if sent.startswith(reply):
            # An echo would look the same, as it always does for functions 5 and 6.
            echo_test = self._reads[0] if request.cells else self._markers[0]
            self.resynchronise(echo_test)
            self._await_own_reply(self._send(echo_test))
        return request.cells_in(self._framing.unwrap(reply))

    def _send_marker(self, marker: Request) -> None:
        self._last_was_exception = False
        self._await_reply(self._send(marker))
        self._await_silence()

    def _marker(self) -> Request:
        """Repeat a marker that went unanswered, or else take one that is not pending."""
        repeated = [m for m in self._markers if self._expected(m) == self._pending[-1]]
        fresh = [m for m in self._markers if self._expected(m) not in self._pending]
        return [*repeated, *fresh, *self._markers][0]

    def _expected(self, request: Request) -> _Pending:
        framing = self._framing
        answer = framing.wrap(request.reply([0] * request.count), self._number)
        exception = framing.wrap(exception_to(request.encode(), 0), self._number)
        known = 5 if request.cells else 2  # A read's reply has only its function and length.
        return _Pending(
            (answer[: framing.header + known], len(answer)),
            (exception[: framing.header + 1], len(exception)),
        )

    def _send(self, request: Request) -> bytes:
        frame = self._framing.wrap(request.encode(), self._number)
        expected = self._expected(request)
        self._number = (self._number + 1) % 2**16
        if self._pending[-1:] == [expected]:
            self._pending[-1].times += 1
        else:
            self._pending.append(expected)
        if self._framing.is_tcp:
            del self._pending[:-_MOST_NUMBERED]
        else:
            self._busy_until = self._clock.now() + 11 * len(frame) / self.link.baud
            self._is_recovering = True
        self.link.counts["rejected frames"] += bool(self._buffer)
        self._buffer = b""
        self.link.send(frame)
        return frame

    def _await_silence(self) -> None:
        link = self.link
        self._hear(link.drain())
        while True:
            while self._next_reply():
                link.counts["late replies"] += 1
            silence = self._framing.gap(link.baud) + _RECOVERY_SECONDS * self._is_recovering
            wait = self._busy_until + silence - self._clock.now()
            if wait <= 0:
                return
            # The usual gap is kept even past the deadline, in case it was the host that stalled.
            if not link.time_left and self._is_recovering:
                raise NoReply("waiting for a late reply")
            is_overdue = not link.time_left
            data = link.poll(min(wait, link.time_left) if self._is_recovering else wait)
            self._hear(data)
            if data and is_overdue:
                raise NoReply("the line is never silent")

    def _await_own_reply(self, sent: bytes) -> bytes:
        while (reply := self._await_reply(sent)) and self._pending:
            self.link.counts["late replies"] += 1
        return reply

    def _await_reply(self, sent: bytes) -> bytes:
        """Return the next reply to any request. The frame ``sent`` is watched for, as an echo."""
        head, size = self._pending[-1].answer
        is_like_its_reply = sent.startswith(head) and len(sent) == size
        heard = b""
        while not (reply := self._next_reply()):
            data = self.link.receive()
            self._hear(data)
            heard = heard[-len(sent) :] + data
            if sent in heard and not is_like_its_reply:
                self._buffer = heard.partition(sent)[2]
                raise Echoed("our request came back. For an adapter that echoes, set echo = true")
        return reply

    def _hear(self, data: bytes) -> None:
        if data:
            self._buffer += data
            self._busy_until = self._clock.now()

    def _next_reply(self) -> bytes | None:
        """Take the first whole reply that is pending out of the buffer, and drop all before it."""
        buffer = self._buffer
        for start in range(len(buffer)):
            for index, pending in enumerate(self._pending):
                for head, size in (pending.answer, pending.exception):
                    frame = buffer[start : start + size]
                    if not head.startswith(frame[: len(head)]):
                        continue
                    if len(frame) < size:
                        self._discard(start)
                        return None
                    if self._framing.is_intact(frame):
                        self._discard(start)
                        self._buffer = self._buffer[size:]
                        self._mark_answered(index)
                        self._last_was_exception = (head, size) == pending.exception
                        return frame
        self._discard(len(buffer))
        return None

    def _discard(self, count: int) -> None:
        self.link.counts["rejected frames"] += count > 0
        self._buffer = self._buffer[count:]

    def _mark_answered(self, index: int) -> None:
        """The requests before this one will never be answered now."""
        self._pending[index].times -= 1
        del self._pending[: index + (not self._pending[index].times)]
        self._is_recovering = False


def _markers(reads: Sequence[Request]) -> list[Request]:
    """Return two reads whose replies have lengths of their own, within the map if there are any.

    One that reaches past the map serves too, since an exception is also a reply.
    """

    def reply_shape(read: Request) -> tuple[str, int]:
        return read.table, len(read.reply([0] * read.count))

    taken, candidates = set(map(reply_shape, reads)), []
    for read in reads:
        step = 8 if read.table in BIT_TABLES else 1
        for count in range(1, min(step * (len(reads) + 3), MOST_READ[read.table]), step):
            candidates.append((count > read.count, Request(read.table, read.address, count)))
    markers: dict[tuple[str, int], Request] = {}
    for _, marker in sorted(candidates, key=lambda candidate: candidate[0]):
        if reply_shape(marker) not in taken:
            markers.setdefault(reply_shape(marker), marker)
    return list(markers.values())[:2]
