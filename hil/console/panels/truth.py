"""Each true value beside what its instrument says."""

from html import escape

from hil.console.board import Board
from hil.console.drawing import reading_of
from hil.console.screen import Screen
from hil.console.widgets import markup, panel

_HEAD = "<tr><th>Signal</th><th>True</th><th>Indicated</th></tr>"


def true_and_indicated(screen: Screen) -> None:
    board = screen.board
    if names := [name for name in board.units if board.indicated(name) != board.true(name)]:
        with panel("True and indicated", "truth")[1]:
            place = markup()
        screen.keep(lambda: place.set_content(_table(board, names)))


def _table(board: Board, names: list[str]) -> str:
    faulted = {fault["signal"] for fault in board.notes.get("faults", [])}
    rows = (_row(board, name) for name in sorted(names, key=lambda name: name not in faulted))
    return f"<table>{_HEAD}{''.join(rows)}</table>"


def _row(board: Board, name: str) -> str:
    true, seen = reading_of(board, board.true(name)), reading_of(board, board.indicated(name))
    start, sign = ("<tr>", "") if true == seen else ('<tr class="differs">', "≠ ")
    return (
        f"{start}<th>{escape(name)}</th><td>{escape(true)}</td><td>{sign}{escape(seen)}</td></tr>"
    )
