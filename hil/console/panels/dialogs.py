"""The briefing, and the question that is asked before an exercise is cut short."""

import re

from nicegui import ui

from hil.console.screen import Screen
from hil.console.widgets import box, button, mark, text


def briefing(screen: Screen, at_start: bool) -> None:
    """Add a button that shows the briefing. ``at_start`` shows it until the exercise starts."""
    board = screen.board
    is_offered = at_start and board.state == "waiting"
    with ui.dialog(value=is_offered) as dialog, box("div", "sheet"):
        text("h2", board.layout["title"])
        for paragraph in re.split(r"\n\s*\n", board.layout["briefing"].strip()):
            # Lines are joined, but for those that begin an item of a list.
            text("p", re.sub(r"\n(?!\s*(?:[-*•]|\d+\.) )", " ", paragraph))
        with box("div", "tools"):
            close = button("Close", dialog.close)
            start = button("Start", lambda: screen.ask({"run": None}), "main", autofocus=True)
    mark(dialog, aria_label="Briefing")
    opener = button("Briefing", dialog.open)

    def draw() -> None:
        nonlocal is_offered
        mark(start, hidden=board.state != "waiting")
        close.text = "Look around first" if board.state == "waiting" else "Close"
        opener.text = "Briefing and start" if at_start and board.state == "waiting" else "Briefing"
        if is_offered and board.state != "waiting":
            is_offered = False
            dialog.close()

    screen.keep(draw)


def end_button(screen: Screen) -> None:
    async def end() -> None:
        dialog.close()
        await screen.ask({"stop": None})

    with ui.dialog() as dialog, box("div", "sheet"):
        text("h2", "End the exercise now?")
        text("p", "It is scored as it stands, and cannot be resumed.")
        with box("div", "tools"):
            button("Carry on", dialog.close, autofocus=True)
            button("End now", end, "main")
    opener = button("End…", dialog.open)
    screen.keep(lambda: mark(opener, hidden=not screen.board.is_alive))
