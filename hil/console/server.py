"""The web process. `hil.console.web_process` starts it, and speaks to it on its standard pipes."""

import asyncio
import contextlib
import itertools
import json
import os
import socket
import sys
import threading
import webbrowser
from typing import IO

import uvicorn

from hil.console.board import Board
from hil.console.guard import Guard
from hil.console.link import Link, Message
from hil.console.throttle import Throttle
from hil.host.processes import take_pipes

_ORPHAN_SECONDS = 15.0  # for which the pages can still be reloaded after the loop has died
_FAREWELL_SECONDS = 5.0  # the longest wait for a slow page to take its last word
_MESSAGE_BYTES = 1_000_000
_GONE = "The run is over, so nothing was changed."


class Server:
    """Keeps a board for each role up to date, and carries the pages' commands to the loop."""

    def __init__(self, setup: Message, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._setup = setup
        self._boards = {
            role: Board(role, layout, self._ask) for role, layout in setup["layouts"].items()
        }
        self._replies: dict[int, asyncio.Future[str | None]] = {}
        self._numbers, self._throttle = itertools.count(), Throttle()
        self._over, self._is_linked = asyncio.Event(), True
        self._tasks = asyncio.get_running_loop()
        self._link = Link(incoming, outgoing, self._hand_over)

    async def serve(self) -> None:
        host, port, tokens = (self._setup[key] for key in ("host", "port", "tokens"))
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, port), family=family)
        except (OSError, TypeError, ValueError) as error:
            self._link.send("refused", reason=_cannot_listen(host, port, error))
            await self._over.wait()
            return
        from hil.console.pages import application

        config = uvicorn.Config(
            Guard(application(self._boards), tokens, host),
            log_level="error",
            proxy_headers=False,
            ws_max_size=_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started:
            if (await asyncio.wait([serving], timeout=0.02))[0]:
                return
        self._say_ready(_address(host, listener.getsockname()[1]))
        over = asyncio.create_task(self._over.wait())
        await asyncio.wait([serving, over], return_when=asyncio.FIRST_COMPLETED)
        server.should_exit = True
        await serving

    def _say_ready(self, address: str) -> None:
        urls = {role: f"{address}/{role}/{token}" for role, token in self._setup["tokens"].items()}
        self._link.send("ready", urls=urls)
        self._pulse()
        if self._setup["open_browser"]:
            first = next(iter(urls.values()))
            threading.Thread(target=webbrowser.open, args=(first,), daemon=True).start()

    def _pulse(self) -> None:
        self._link.send("pulse")
        self._tasks.call_later(1.0, self._pulse)

    async def _ask(self, role: str, command: Message) -> str | None:
        if not self._is_linked:
            return _GONE
        if refusal := self._throttle.refusal(role, command, self._tasks.time()):
            return refusal
        number = next(self._numbers)
        self._replies[number] = self._tasks.create_future()
        self._link.send("command", number=number, role=role, command=command)
        return await self._replies[number]

    def _hand_over(self, message: Message | None) -> None:
        with contextlib.suppress(RuntimeError):  # The server has already stopped.
            self._tasks.call_soon_threadsafe(self._take, message)

    def _take(self, message: Message | None) -> None:
        if message is None or message["kind"] == "close":
            self._unlink(in_order=message is not None)
        elif message["kind"] == "reply":
            self._answer(message["number"], message["refusal"])
        elif message["kind"] == "rewind":
            for board in self._boards.values():
                board.rewind(message["tick"])
        else:
            for board in self._boards.values():
                board.take(message)

    def _answer(self, number: int, refusal: str | None) -> None:
        if not (reply := self._replies.pop(number)).cancelled():
            reply.set_result(refusal)

    def _unlink(self, in_order: bool) -> None:
        if not self._is_linked:
            return
        self._is_linked = False
        for number in list(self._replies):
            self._answer(number, _GONE)
        for board in self._boards.values():
            board.closed = True
            if board.state != "ended":
                board.notes = board.notes | {"state": "lost"}
            board.announce()
        self._tasks.call_later(_FAREWELL_SECONDS if in_order else _ORPHAN_SECONDS, self._over.set)
        if in_order:
            self._leave_when_shown()

    def _leave_when_shown(self) -> None:
        if any(board.open_pages for board in self._boards.values()):
            self._tasks.call_later(0.05, self._leave_when_shown)
        else:
            self._over.set()


def _address(host: str, port: int) -> str:
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else host
    return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"


def _cannot_listen(host: str, port: int, error: Exception) -> str:
    why = str(getattr(error, "strerror", error)).partition(" (while")[0]
    place = f"{host}, port {port}" if port else host
    return f"The console cannot listen on {place}: {why}. Name another port or address."


async def _main() -> None:
    incoming, outgoing = take_pipes(keep_prints=False)  # A browser that it opens may chatter.
    if setup := incoming.readline():
        await Server(json.loads(setup), incoming, outgoing).serve()


if __name__ == "__main__":
    if sys.platform != "win32":
        os.nice(5)  # When the cores are busy, the loop comes first.
    asyncio.run(_main())
