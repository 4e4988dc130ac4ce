"""The top of every page: title, state and clock, and a banner when there is more to say."""

from nicegui import ui
from nicegui.element import Element

from hil.console.board import PRIORITIES, Board
from hil.console.drawing import priority_symbol
from hil.console.panels.alarm_list import needs_acknowledging
from hil.console.scales import clock, short
from hil.console.screen import Screen
from hil.console.widgets import box, button, mark, markup, text

_STATES = {
    "waiting": "Not started",
    "running": "Running",
    "frozen": "Frozen",
    "ending": "Ending",
    "ended": "Ended",
    "lost": "Loop lost",
}


def heading(screen: Screen, role: str) -> Element:
    """Add the heading, and return the place in it for the page's own buttons."""
    board = screen.board
    ui.page_title(f"{role}: {board.layout['title']}")
    with box("header", "top") as top:
        text("span", role, "role")
        text("h1", board.layout["title"])
        tally = markup("tally")
        state = text("span", classes="run-state", role="status")
        now = text("span", classes="clock", role="timer")
        text("span", f"of {clock(board.layout['duration'])}", "label")
        tools = box("div", "tools")
    with box("div", "banner", role="alert") as banner:
        news = text("span")
        root = ui.context.client.request.scope["root_path"]
        link = text("a", "Open the debrief", href=f"{root}/debrief", target="_blank")

    def draw() -> None:
        state.text, now.text, tally.content = _state(board), clock(board.time), _tally(board)
        news.text = _news(board)
        is_stale = board.state == "lost" or board.is_silent
        mark(state, data_state=board.state)
        mark(top, data_stale=is_stale, data_closed=board.closed)
        mark(banner, hidden=not news.text, data_grave=is_stale)
        mark(link, hidden=board.closed or not board.notes.get("debrief"))

    screen.keep(draw)
    return tools


def stop_button(screen: Screen) -> None:
    """Add the stop for real equipment. It asks no question."""
    screen.enable(button("Stop: safe outputs", lambda: screen.ask({"stop": None}), "stop"))


def _state(board: Board) -> str:
    speed = board.notes.get("speed", 1)
    if board.state == "running" and speed != 1:
        return f"Running ×{short(speed)}" if speed < float("inf") else "Running flat out"
    return _STATES[board.state]


def _tally(board: Board) -> str:
    priorities = [alarm["priority"] for alarm in board.standing_alarms()]
    counts = [
        f"{priority_symbol(board, each)}<span>{priorities.count(each)} {each}</span>"
        for each in PRIORITIES
        if each in priorities
    ]
    waiting = sum(map(needs_acknowledging, board.notes.get("alarms", [])))
    return "".join(counts) + (f"<strong>{waiting} unacknowledged</strong>" if waiting else "")


def _news(board: Board) -> str:
    notes = board.notes
    if board.state == "lost":
        return (
            "The loop has died. These readings are old, and nothing here controls the plant. "
            "The run is kept up to this point."
        )
    if board.is_silent:
        return "The loop is not answering. These readings are old."
    if board.state == "ending":
        return "The run has ended. The debrief is being written."
    if board.state != "ended":
        return ""
    reason = notes.get("reason")
    words = [f"The run ended early: {reason}." if reason else "The run is over."]
    if "score" in notes:
        standing = "passed" if notes["passed"] else "failed"
        words.append(f"Score {notes['score']:g} of 100: {standing}.")
    elif "verdict" in notes:
        words.append(notes["verdict"])
    if board.closed and notes.get("debrief"):
        words.append("The session is closed, and the debrief is in the run's folder.")
    return " ".join(words)
