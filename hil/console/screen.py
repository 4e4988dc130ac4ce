"""One open page: it redraws its parts when the board changes, and sends their commands."""

import asyncio
import contextlib
from collections.abc import Callable

from nicegui import background_tasks, ui

from hil.console.board import Board
from hil.console.link import Message
from hil.console.widgets import form, mark

_IDLE_SECONDS = 1.0
_PATIENCE_SECONDS = 20.0


class Screen:
    def __init__(self, board: Board) -> None:
        self.board = board
        self._client = ui.context.client
        self._drawers: list[Callable[[], object]] = []
        self._client.on_connect(lambda: board.open_pages.add(self))
        self._client.on_disconnect(lambda: board.open_pages.discard(self))
        background_tasks.create(self._follow(), name="redraw")

    def keep(self, draw: Callable[[], object]) -> None:
        """Call ``draw`` now, and whenever the board has changed."""
        draw()
        self._drawers.append(draw)

    def enable(self, control: ui.element, when: Callable[[], bool] = lambda: True) -> None:
        """Keep a control disabled, except ``when`` it is of use and the loop takes commands."""
        self.keep(lambda: mark(control, disabled=not (self.board.is_alive and when())))

    def form(self, command_in: Callable[[dict[str, str]], Message], classes: str) -> ui.element:
        """Return a form that sends the command in its fields, unless that raises `ValueError`."""

        async def submit(fields: dict[str, str]) -> bool:
            try:
                command = command_in(fields)
            except ValueError as error:
                return self._refuse(error)
            return await self.ask(command)

        return form(submit, classes)

    async def ask(self, command: Message) -> bool:
        """Send a command to the loop. If it is refused, say why and return false."""
        if refusal := await self.board.ask(command):
            self._refuse(refusal)
        return not refusal

    async def act(self, action: Message) -> bool:
        return await self.ask({"act": action})

    def _refuse(self, reason: object) -> bool:
        """Tell the user why an entry was not taken. Return false, for the form to hear."""
        if not self._client.is_deleted:
            with self._client:
                # At the top it would cover the alarm count and the stop.
                ui.notify(str(reason), position="bottom", classes="refusal", timeout=6000)
        return False

    async def _follow(self) -> None:
        """Draw only when the browser has taken the last drawing, so that nothing piles up."""
        client = self._client
        await client.connected()
        while not client.is_deleted:
            changed, is_closed = self.board.changed, self.board.closed
            with client:
                for draw in self._drawers:
                    draw()
            if is_closed and self.board.state == "ended":
                client.run_javascript("window.socket.io.reconnection(false)")
            with contextlib.suppress(TimeoutError):
                await client.run_javascript("0", timeout=_PATIENCE_SECONDS)
                if is_closed:
                    self.board.open_pages.discard(self)
                await asyncio.wait_for(changed.wait(), _IDLE_SECONDS)
