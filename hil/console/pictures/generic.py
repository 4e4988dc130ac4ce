"""Any plant: a block with its inputs on the left and its outputs on the right."""

from __future__ import annotations

from typing import Any

from hil.console.drawing import Drawing, clipped

_ROW, _MOST_ROWS = 76, 6  # Any more are listed with the other instruments.


def draw(drawing: Drawing, plant: dict[str, Any]) -> None:
    feeds = [(port, drawing.input_of(plant, port)) for port in plant["inputs"]]
    inputs = [(port, name) for port, name in feeds if drawing.has(name)]
    outputs = [(port, f"{plant['name']}.{port}") for port in plant["outputs"]]
    rows = min(max(len(inputs), len(outputs), 1), _MOST_ROWS)
    drawing.height = _ROW * rows + 40
    middle = drawing.height / 2

    drawing.rectangle(270, 14, 140, drawing.height - 28, "equipment")
    drawing.words(340, middle - 2, clipped(plant["name"], 14), "name middle")
    drawing.words(340, middle + 17, clipped(plant["type"], 19), "label middle")
    for names, left, start in ((inputs[:rows], 14, 230), (outputs[:rows], 462, 410)):
        for row, (port, name) in enumerate(names):
            y = middle + _ROW * (row - (len(names) - 1) / 2)
            drawing.gauge(left, y - 32, 204, port, name)
            drawing.pipe((start, y), (start + 38, y))
