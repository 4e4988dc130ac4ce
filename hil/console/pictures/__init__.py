"""Process pictures: one for each shipped kind of plant, and one that suits any."""

from __future__ import annotations

from typing import Any

from hil.console.board import Board
from hil.console.drawing import Drawing
from hil.console.pictures import column, generic, profile_line, reactor, ship

_PICTURES = {
    "ship": ship.draw,
    "reactor": reactor.draw,
    "column": column.draw,
    "profile-line": profile_line.draw,
}


def draw_plant(board: Board, plant: dict[str, Any]) -> Drawing:
    drawing = Drawing(board, 680, 360)
    _PICTURES.get(plant["type"], generic.draw)(drawing, plant)
    return drawing
