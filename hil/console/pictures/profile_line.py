"""The latest profile against its target, over the difference between the two."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Sequence
from importlib.metadata import entry_points
from typing import Any

from hil.console.drawing import Drawing
from hil.console.pictures import generic
from hil.console.scales import Scale, round_up, scale_around, short

_LEFT, _WIDTH = 52.0, 372.0
_RECENT = 50  # profiles
_GAUGES = {
    "level": "Mean level",
    "fitted_slope": "Slope",
    "fitted_intercept": "Intercept",
    "intercept_trim": "Intercept trim",
    "slope_trim": "Slope trim",
}


def draw(drawing: Drawing, plant: dict[str, Any]) -> None:
    name, keys, board = plant["name"], _default_keys() | plant["keys"], drawing.board
    x = keys["x"]
    points = [f"{name}.y{number + 1}" for number in range(len(x))]
    if not any(map(drawing.has, points)):
        generic.draw(drawing, plant)
        return
    drawing.shown |= set(points)
    measured = [board.value(point) for point in points]
    target = [keys["intercept"] + keys["slope"] * each for each in x]
    errors = [y - aim for y, aim in zip(measured, target, strict=True)]
    span = max(x) - min(x)
    places = [_LEFT + _WIDTH * (0.06 + 0.88 * (each - min(x)) / span) for each in x]
    unit = board.units.get(points[0], "")

    drawing.words(_LEFT, 15, f"Latest profile, {unit}")
    drawing.line([(356, 11), (382, 11)], "target")
    drawing.words(388, 15, "target")
    _plot(drawing, 22, 170, scale_around([*target, *measured]), places, measured, target)
    reach = _reach(drawing, dict(zip(points, target, strict=True)))
    drawing.words(_LEFT, 217, f"Difference from target, {unit}")
    _plot(drawing, 224, 104, Scale(-reach, reach), places, errors, [0.0] * len(x))
    every = math.ceil(len(x) / 8)
    for place, each in zip(places[::every], x[::every], strict=True):
        drawing.words(place, 344, f"{short(each)} {keys['x_unit']}", "tick middle")

    gauges = {label: drawing.input_of(plant, port) for port, label in _GAUGES.items()}
    for row, label in enumerate(label for label in gauges if drawing.has(gauges[label])):
        drawing.gauge(458, 14 + 67 * row, 210, label, gauges[label])


@functools.cache
def _default_keys() -> dict[str, Any]:
    plant = entry_points(group="hil.blocks")["profile-line"].load()
    return {name: key.default for name, key in inspect.signature(plant).parameters.items()}


def _reach(drawing: Drawing, targets: dict[str, float]) -> float:
    """Return room for the differences of recent profiles too, so that the scale holds still."""
    board = drawing.board
    past = board.history.since(max(round(board.time / board.period) - _RECENT, 0))
    columns = board.history.columns
    errors = (past.last[:, columns[name]] - aim for name, aim in targets.items() if name in columns)
    widest = max((abs(e) for column in errors for e in column if math.isfinite(e)), default=1.0)
    return round_up(max(widest, 1e-9))


def _plot(
    drawing: Drawing,
    top: float,
    height: float,
    scale: Scale,
    places: Sequence[float],
    values: Sequence[float],
    target: Sequence[float],
) -> None:
    def points(column: Sequence[float]) -> list[tuple[float, float]]:
        heights = (top + height * (1 - scale.fraction(value)) for value in column)
        return sorted(zip(places, heights, strict=True))

    drawing.rectangle(_LEFT, top, _WIDTH, height, "field")
    for share in (0, 0.5, 1):
        words = short(scale.high - share * (scale.high - scale.low))
        drawing.words(_LEFT - 6, top + share * height + 4, words, "tick end")
    drawing.line(points(target), "target")
    drawing.line(points(values), "trace")
    for x, y in points(values):
        if math.isfinite(y):
            drawing.circle(x, y, 4, "pointer")
