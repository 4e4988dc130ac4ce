"""The picture of each plant, over an indicator for every signal that shows nowhere else."""

from html import escape

from hil.console.board import Board
from hil.console.drawing import Drawing
from hil.console.pictures import draw_plant
from hil.console.screen import Screen
from hil.console.widgets import markup, panel
from hil.engine.names import view_of

_MOST_OTHERS = 48  # The trends offer any signal, so a huge rig need not swamp the browser.


def process_picture(screen: Screen, title: str = "Process") -> None:
    board = screen.board
    with panel(title, "process")[1]:
        pictures, others = markup("pictures"), markup("others")
    elsewhere = _shown_elsewhere(board)

    def draw() -> None:
        drawings = {plant["name"]: draw_plant(board, plant) for plant in board.layout["plants"]}
        pictures.content = "".join(
            f"<h3>{escape(name)}</h3>" * (len(drawings) > 1) + drawing.svg(name)
            for name, drawing in drawings.items()
        )
        shown = elsewhere.union(*(drawing.shown for drawing in drawings.values()))
        rest = [name for name in board.units if name not in shown]
        others.content = "".join(_gauge(board, name) for name in rest[:_MOST_OTHERS])

    screen.keep(draw)


def _gauge(board: Board, name: str) -> str:
    drawing = Drawing(board, 230, 62)
    drawing.gauge(10, 5, 210, name, name)
    return drawing.svg(name)


def _shown_elsewhere(board: Board) -> set[str]:
    layout = board.layout
    charts = tuple(f"{chart['name']}." for chart in layout["charts"])
    names = {
        n for n in board.units if n.startswith(charts) or view_of(n) or n.endswith(".feedforward")
    }
    names |= set(layout["controls"])
    for each in layout["controllers"]:
        names |= {each["setpoint"], each["measurement"], each["manual"], *each["outputs"]}
    return names
