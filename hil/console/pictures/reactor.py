"""A stirred tank in its cooling jacket."""

from __future__ import annotations

from typing import Any

from hil.console.drawing import Drawing


def draw(drawing: Drawing, plant: dict[str, Any]) -> None:
    name = plant["name"]
    drawing.path("M212 130V252a78 52 0 0 0 78 52h20a78 52 0 0 0 78-52V130Z", "jacket")
    drawing.path("M230 96a70 30 0 0 1 140 0V250a70 38 0 0 1-140 0Z", "equipment")
    drawing.path("M231 122H369V250a69 37 0 0 1-138 0Z", "liquid")
    drawing.path("M300 52V238M300 238l-34-9v18l68-18v18Z", "equipment")
    drawing.rectangle(286, 26, 28, 26, "equipment")
    drawing.words(300, 44, "M", "label middle")

    drawing.pipe((20, 50), (256, 50), (256, 70))
    drawing.words(20, 41, "Feed")
    drawing.readout(124, 20, "Concentration", f"{name}.feed_concentration")
    drawing.readout(20, 70, "Temperature", f"{name}.feed_temperature")
    drawing.readout(124, 70, "Flow", f"{name}.flow")
    drawing.pipe((212, 150), (22, 150))
    drawing.words(20, 141, "Coolant return")
    drawing.pipe((20, 240), (210, 240))
    drawing.valve(150, 240)
    drawing.words(20, 231, "Coolant supply")
    drawing.gauge(16, 266, 180, "Coolant", drawing.input_of(plant, "coolant"))
    drawing.pipe((300, 288), (300, 336), (660, 336))
    drawing.words(660, 326, "Product", "label end")

    if drawing.has(temperature := f"{name}.temperature"):
        drawing.line([(345, 170), (404, 170), (404, 112), (412, 112)], "lead")
        drawing.circle(345, 170, 3, "solid")
        drawing.transmitter(428, 112, "TT")
        drawing.gauge(458, 80, 210, "Temperature", temperature)
    if drawing.has(concentration := f"{name}.concentration"):
        drawing.line([(428, 336), (428, 252)], "lead")
        drawing.transmitter(428, 236, "AT")
        drawing.gauge(458, 204, 210, "Concentration", concentration)
