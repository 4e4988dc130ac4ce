"""Fields in which a number is entered for the loop. The loop's side checks the range."""

import math
from collections.abc import Callable, Sequence

from hil.console.board import Board
from hil.console.link import Message
from hil.console.scales import number_in, short
from hil.console.screen import Screen
from hil.console.widgets import box, choice, mark, panel, text

_MOST_ROWS = 3


def entry(
    screen: Screen, name: str, label: str, is_open: Callable[[], bool] = lambda: True
) -> None:
    """Add a field that sets ``name``, if this role may."""
    board = screen.board
    if name not in board.layout["controls"]:
        return
    with screen.form(lambda fields: _set(name, fields), "entry"):
        hint = _range_of(board, name)
        field = box("input", name="value", aria_label=label, placeholder=hint, title=hint)
        screen.enable(field, is_open)
        screen.enable(text("button", "Set", aria_label=f"Set {label}"), is_open)


def controls(screen: Screen, title: str) -> None:
    """Add a panel for all that this role may set and that is on no faceplate."""
    board = screen.board
    taken = {
        name
        for each in board.layout["controllers"]
        for name in (each["setpoint"], each["manual"], *each["outputs"])
    }
    if names := [name for name in board.layout["controls"] if name not in taken]:
        with panel(title)[1]:
            if len(names) > _MOST_ROWS:
                _chooser(screen, names)
            else:
                for name in names:
                    _row(screen, name)


def _row(screen: Screen, name: str) -> None:
    with box("div", "control"):
        text("span", name, "label")
        shown = text("output", classes="value", aria_live="off", data_signal=name)
        entry(screen, name, name)
    screen.keep(lambda: shown.set_text(_setting(screen.board, name)))


def _chooser(screen: Screen, names: Sequence[str]) -> None:
    board, chosen = screen.board, names[0]

    def choose(name: str) -> None:
        nonlocal chosen
        chosen = name
        draw()

    def draw() -> None:
        shown.text = f"Now {now}" if (now := _setting(board, chosen)) else ""
        mark(field, placeholder=_range_of(board, chosen))

    with screen.form(lambda fields: _set(fields.get("name", ""), fields), "entry"):
        choice("Condition", names, choose, name="name")
        field = box("input", name="value", aria_label="New value")
        screen.enable(text("button", "Set", aria_label="Set condition"))
    shown = text("p", classes="detail")
    screen.keep(draw)


def _set(name: str, fields: dict[str, str]) -> Message:
    return {"act": {"set": {name: number_in(fields.get("value", ""))}}}


def _setting(board: Board, name: str) -> str:
    value = board.value(name)
    return f"{short(value)} {board.units[name]}".rstrip() if math.isfinite(value) else ""


def _range_of(board: Board, name: str) -> str:
    low, high = board.layout["controls"][name]
    if low is None:
        return "new value" if high is None else f"up to {short(high)}"
    return f"{short(low)} or more" if high is None else f"{short(low)} to {short(high)}"
