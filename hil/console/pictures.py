"""Draws the ``picture`` that a plant declares, or else a block with its ports.

A picture is data: a list of shapes, each a kind and its arguments. So no plant's code runs here.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.console.board import Board
from hil.console.drawing import Drawing, clipped
from hil.console.scales import Scale, round_up, scale_around, short

Shapes = Sequence[Sequence[Any]]
Series = Sequence[float]

_ROW, _MOST_ROWS = 76, 6  # Any more of a block's ports are listed with the other instruments.
_COURSE_SECONDS = 10.0  # over which the course over the ground is taken
_CURVE_LEFT, _CURVE_WIDTH = 52.0, 372.0
_RECENT_CURVES = 50


def draw_plant(board: Board, plant: dict[str, Any]) -> Drawing:
    drawing = _PlantDrawing(board, plant)
    drawing.draw(plant["picture"])
    if not drawing.parts:
        drawing.block()
    return drawing


class _PlantDrawing(Drawing):
    """Each kind of shape is the method of its name. `hil.rigfile.pictures` has checked them."""

    def __init__(self, board: Board, plant: dict[str, Any]) -> None:
        super().__init__(board, 680, 360)
        self._plant = plant

    def draw(self, shapes: Shapes) -> None:
        for kind, *arguments in shapes:
            getattr(self, "either" if kind == "if" else kind)(*arguments)

    def block(self) -> None:
        """Draw the inputs on the left and the outputs on the right."""
        plant = self._plant
        inputs = [port for port in plant["inputs"] if self.has(self._signal(port))]
        rows = min(max(len(inputs), len(plant["outputs"]), 1), _MOST_ROWS)
        self.height = _ROW * rows + 40
        middle = self.height / 2
        self.rectangle(270, 14, 140, self.height - 28, "equipment")
        self.text(340, middle - 2, clipped(plant["name"], 14), "name middle")
        self.text(340, middle + 17, clipped(plant["type"], 19), "label middle")
        for ports, left, start in ((inputs[:rows], 14, 230), (plant["outputs"][:rows], 462, 410)):
            for row, port in enumerate(ports):
                y = middle + _ROW * (row - (len(ports) - 1) / 2)
                self.gauge(left, y - 32, 204, port, self._signal(port))
                self.pipe([(start, y), (start + 38, y)])

    def _signal(self, port: str) -> str:
        """An input with no instrument of its own shows the command that feeds it."""
        if self.has(name := f"{self._plant['name']}.{port}"):
            return self.board.true(name)
        if port.endswith(".setpoint"):
            controller = self.board.driver_of(name.removesuffix(".setpoint"))
            return (controller and controller["setpoint"]) or name
        return self._plant["inputs"].get(port) or name

    def either(self, ports: Sequence[str], shapes: Shapes, otherwise: Shapes = ()) -> None:
        self.draw(shapes if any(self.has(self._signal(p)) for p in ports) else otherwise)

    def readout(self, x: float, y: float, label: str, port: str, style: str = "") -> None:
        if self.has(name := self._signal(port)):
            self.text(x, y, label, f"label {style}")
            self.reading(x, y + 19, name, style)
            if priority := self.board.alarm_on(name):
                self.symbol(x - (52 if "middle" in style else 15), y + 13, priority)

    def gauges(self, x: float, y: float, width: float, labels: Mapping[str, str]) -> None:
        for row, port in enumerate(port for port in labels if self.has(self._signal(port))):
            self.gauge(x, y + 67 * row, width, labels[port], self._signal(port))

    def needle(
        self,
        outline: str,
        style: str,
        x: float,
        y: float,
        port: str,
        gain: float = 1,
        stop: float = math.inf,
    ) -> None:
        if math.isfinite(value := self.board.value(self._signal(port))):
            self.path(outline, style, x, y, min(max(gain * value, -stop), stop))

    def track(self, left: float, top: float, width: float, height: float, finest: float) -> None:
        """Draw the whole track, north up, at one scale in both directions."""
        board, roles = self.board, {role: port for port, role in self._plant["roles"].items()}
        names = [self._signal(roles.get(role, "")) for role in ("east", "north")]
        self.rectangle(left, top, width, height, "field")
        if not all(map(self.has, names)):
            self.text(left + width / 2, top + height / 2 + 2, "No position fix", "label middle")
            return

        def positions(since: int) -> Any:
            rows = board.history.since(since).last[:, [board.history.columns[n] for n in names]]
            return rows[np.isfinite(rows).all(axis=1)]

        self.shown.update(names)
        self.text(left + 8, top + 17, "Track, north up")
        if not len(track := positions(0)):
            return
        low, high, bottom = track.min(axis=0), track.max(axis=0), top + height
        scale = max(*(high - low) / np.maximum((width - 40, height - 76), 1), finest, 1e-9)
        points = (track - (low + high) / 2) / scale * (1, -1) + (left + width / 2, top + height / 2)
        self.line(points.tolist(), "trace")
        self.circle(points[-1, 0], points[-1, 1], 4.5, "pointer")
        ruler, unit = round_up(40 * scale), board.units[names[0]]
        self.path(f"M0-4V0h{ruler / scale:.1f}v-4", "fine", left + 8, bottom - 9)
        self.text(left + 14 + ruler / scale, bottom - 8, f"{short(ruler)} {unit}", "tick")
        ticks = max(_COURSE_SECONDS / board.period, 2)
        if len(lately := positions(max(int(board.time / board.period - ticks), 0))) > 1:
            course = round(math.degrees(math.atan2(*lately[-1] - lately[0])), 1) % 360
            self.text(left + width / 2, bottom + 24, "Course over ground", "label middle")
            self.text(left + width / 2, bottom + 43, f"{course:.1f}°", "value middle")

    def curve(self, title: str, targets: Mapping[str, Series], x_unit: str) -> None:
        """Draw the ports' values against their targets, over the difference between the two."""
        board, names = self.board, [self._signal(port) for port in targets]
        x, target = np.array(list(targets.values()), float).T.tolist()
        self.shown.update(names)
        measured, unit = [board.value(name) for name in names], board.units.get(names[0], "")
        errors = [y - aim for y, aim in zip(measured, target, strict=True)]
        low, span = min(x), max(x) - min(x) or 1
        places = [_CURVE_LEFT + _CURVE_WIDTH * (0.06 + 0.88 * (at - low) / span) for at in x]
        self.text(_CURVE_LEFT, 15, f"{title}, {unit}")
        self.line([(356, 11), (382, 11)], "target")
        self.text(388, 15, "target")
        self._plot(22, 170, scale_around([*target, *measured]), places, measured, target)

        # With room for the differences of recent curves too, the scale holds still.
        past = board.history.since(max(round(board.time / board.period) - _RECENT_CURVES, 0))
        columns, aims = board.history.columns, zip(names, target, strict=True)
        recent = [e for n, aim in aims if n in columns for e in past.last[:, columns[n]] - aim]
        reach = round_up(max(max(map(abs, filter(math.isfinite, recent)), default=1.0), 1e-9))
        self.text(_CURVE_LEFT, 217, f"Difference from target, {unit}")
        self._plot(224, 104, Scale(-reach, reach), places, errors, [0.0] * len(x))
        every = math.ceil(len(x) / 8)
        for place, at in zip(places[::every], x[::every], strict=True):
            self.text(place, 344, f"{short(at)} {x_unit}", "tick middle")

    def _plot(
        self, top: float, height: float, scale: Scale, places: Series, values: Series, aim: Series
    ) -> None:
        def points(column: Series) -> list[tuple[float, float]]:
            heights = (top + height * (1 - scale.fraction(value)) for value in column)
            return sorted(zip(places, heights, strict=True))

        self.rectangle(_CURVE_LEFT, top, _CURVE_WIDTH, height, "field")
        for share in (0, 0.5, 1):
            words = short(scale.high - share * (scale.high - scale.low))
            self.text(_CURVE_LEFT - 6, top + share * height + 4, words, "tick end")
        self.line(points(aim), "target")
        self.line(points(values), "trace")
        for x, y in points(values):
            if math.isfinite(y):
                self.circle(x, y, 4, "pointer")
