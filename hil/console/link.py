"""The link between the loop's process and the web process: lines of JSON on a pair of pipes.

To the web process go ``setup`` (first), ``frame``, ``rewind``, ``reply`` and ``close``. Back come
``ready`` or ``refused`` (first), ``command`` and a ``pulse`` each second. A pipe closes when its
process dies, however that happens, so each side learns of the other's end without asking.
"""

import contextlib
import json
import queue
import threading
from collections.abc import Callable
from typing import IO, Any

Message = dict[str, Any]


class Link:
    """Sends without ever waiting, and hands what arrives to ``receive``, on a thread of its own.

    ``receive`` gets None, once, when the other side has gone.
    """

    def __init__(
        self, incoming: IO[bytes], outgoing: IO[bytes], receive: Callable[[Message | None], None]
    ) -> None:
        self._unsent: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        threading.Thread(target=_read, args=(incoming, receive), daemon=True).start()
        threading.Thread(target=self._write, args=(outgoing,), daemon=True).start()

    def send(self, kind: str, /, **fields: Any) -> None:
        """Queue a message. The caller must not change its fields afterwards."""
        self._unsent.put({"kind": kind, **fields})

    def close(self) -> None:
        """Hang up, once what was queued has been sent."""
        self._unsent.put(None)

    def _write(self, outgoing: IO[bytes]) -> None:
        with contextlib.suppress(OSError), outgoing:
            while (message := self._unsent.get()) is not None:
                outgoing.write(json.dumps(message).encode() + b"\n")
                outgoing.flush()


def _read(incoming: IO[bytes], receive: Callable[[Message | None], None]) -> None:
    # A process that is killed as it writes leaves half a line.
    with contextlib.suppress(OSError, ValueError), incoming:
        for line in incoming:
            receive(json.loads(line))
    receive(None)
