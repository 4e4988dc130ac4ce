"""A distillation column with its condenser, reflux drum and reboiler."""

from __future__ import annotations

from typing import Any

from hil.console.drawing import Drawing

_EXCHANGER = "M-18 0h7l5-9l12 18l5-9h7"


def draw(drawing: Drawing, plant: dict[str, Any]) -> None:
    name = plant["name"]
    drawing.path("M150 62a32 22 0 0 1 64 0V288a32 22 0 0 1-64 0Z", "equipment")
    drawing.path("M151 272h62v16a31 21 0 0 1-62 0Z", "liquid")
    for tray in range(8):
        drawing.path("M0 0h48", "fine", 150 + 16 * (tray % 2), 84 + 23 * tray)
    drawing.pipe((14, 176), (148, 176))
    drawing.words(14, 167, "Feed")
    drawing.readout(14, 198, "Flow", drawing.input_of(plant, "feed"))

    drawing.pipe((182, 40), (182, 22), (280, 22))
    drawing.pipe((318, 22), (350, 22), (350, 46))
    _exchanger(drawing, 300, 22)
    drawing.path("M326 48h48a8 14 0 0 1 0 28h-48a8 14 0 0 1 0-28Z", "equipment")
    drawing.pipe((350, 76), (350, 100), (216, 100))
    drawing.valve(270, 100)
    drawing.gauge(240, 114, 180, "Reflux", drawing.input_of(plant, "reflux"))
    drawing.pipe((350, 100), (666, 100))
    drawing.words(666, 120, "Distillate", "label end")

    drawing.pipe((182, 310), (182, 340), (666, 340))
    drawing.words(666, 330, "Bottoms", "label end")
    drawing.pipe((270, 340), (270, 312))
    drawing.pipe((270, 274), (270, 258), (216, 258))
    drawing.pipe((400, 292), (290, 292))
    _exchanger(drawing, 270, 292)
    drawing.valve(345, 292)
    drawing.gauge(240, 192, 180, "Steam", drawing.input_of(plant, "steam"))

    for port, label, y in (("top", "Top", 100), ("bottom", "Bottom", 340)):
        if drawing.has(f"{name}.{port}"):
            drawing.line([(452, y), (452, y - 34)], "lead")
            drawing.transmitter(452, y - 50, "AT")
            drawing.gauge(482, y - 86, 186, label, f"{name}.{port}")


def _exchanger(drawing: Drawing, x: float, y: float) -> None:
    drawing.circle(x, y, 18, "equipment")
    drawing.path(_EXCHANGER, "fine", x, y)
