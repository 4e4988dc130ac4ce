"""A ship's conning display: compass, rudder and track."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hil.console.drawing import Drawing
from hil.console.scales import round_up, short

_HULL = "M0-46C14-26 14-12 14 4V38H-14V4C-14-12-14-26 0-46Z"
_COMPASS = (140.0, 146.0)
_RUDDER = (352.0, 194.0)
_CHART = (440.0, 22.0, 230.0, 272.0)
_HARD_OVER = 35
_COURSE_SECONDS = 10.0  # over which the course over the ground is taken


def draw(drawing: Drawing, plant: dict[str, Any]) -> None:
    name = plant["name"]
    autopilot = drawing.board.driver_of(f"{name}.order") or {}
    heading = f"{name}.gyro" if drawing.has(f"{name}.gyro") else f"{name}.heading"
    _compass(drawing, heading, autopilot.get("setpoint") or "")
    drawing.readout(352, 40, "Speed", f"{name}.speed", "middle")
    drawing.readout(352, 92, "Rate of turn", f"{name}.rate", "middle")
    drawing.readout(352, 144, "Roll", f"{name}.roll", "middle")
    _rudder(drawing, f"{name}.rudder", drawing.input_of(plant, "order"))
    drawing.rectangle(*_CHART, "field")
    if drawing.has(f"{name}.north") and drawing.has(f"{name}.east"):
        _track(drawing, f"{name}.north", f"{name}.east")
    else:
        drawing.words(555, 160, "No position fix", "label middle")


def _compass(drawing: Drawing, heading: str, ordered: str) -> None:
    x, y = _COMPASS
    drawing.circle(x, y, 116, "field")
    for angle in range(0, 360, 5):
        drawing.path(f"M0-116v{5 if angle % 10 else 10}", "fine", x, y, angle)
    for angle in range(0, 360, 30):
        words = f"{angle:03}" if angle % 90 else "NESW"[angle // 90]
        across, up = math.sin(math.radians(angle)), math.cos(math.radians(angle))
        drawing.words(x + 91 * across, y - 91 * up + 4, words, "label middle")
    if math.isfinite(angle_ordered := drawing.board.value(ordered)):
        drawing.path("M0-116L-7-130H7Z", "setpoint", x, y, angle_ordered)
    if math.isfinite(angle_now := drawing.board.value(heading)):
        drawing.path(_HULL, "equipment", x, y, angle_now)
        drawing.path("M0-46V-78M0-116L-5-103H5Z", "pointer", x, y, angle_now)
    drawing.readout(82, 318, heading.rpartition(".")[2].capitalize(), heading, "middle")
    drawing.readout(198, 318, "Course ordered", ordered, "middle")


def _rudder(drawing: Drawing, rudder: str, order: str) -> None:
    """The blade is seen from above with the bow up, so starboard helm swings it to the right."""
    if not drawing.has(rudder) and not drawing.has(order):
        return
    x, y = _RUDDER
    for angle in range(-_HARD_OVER, _HARD_OVER + 1, 5):
        drawing.path(f"M0 80v{-4 if angle % 10 else -9}", "fine", x, y, angle)
    drawing.words(x - 52, y + 56, "Port", "tick end")
    drawing.words(x + 52, y + 56, "Stbd", "tick")
    for name, outline, style in (
        (order, "M0 81L-6 93H6Z", "setpoint"),
        (rudder, "M0-6C7-6 6 20 0 70C-6 20-7-6 0-6Z", "pointer"),
    ):
        if math.isfinite(value := drawing.board.value(name)):
            drawing.path(outline, style, x, y, -min(max(value, -_HARD_OVER), _HARD_OVER))
    drawing.readout(x - 36, 318, "Rudder", rudder, "middle")
    drawing.readout(x + 40, 318, "Order", order, "middle")


def _track(drawing: Drawing, north: str, east: str) -> None:
    """Draw the whole voyage, north up, at one scale in both directions."""
    left, top, width, height = _CHART
    drawing.shown |= {north, east}
    drawing.words(left + 8, top + 17, "Track, north up")
    track = _positions(drawing, north, east, 0)
    if not len(track):
        return
    low, high = track.min(axis=0), track.max(axis=0)
    metres = max(*(high - low) / (width - 40, height - 76), 2.0)  # to a unit of the drawing
    points = (track - (low + high) / 2) / metres * (1, -1) + (left + width / 2, top + height / 2)
    drawing.line(points.tolist(), "trace")
    drawing.circle(points[-1, 0], points[-1, 1], 4.5, "pointer")
    ruler = round_up(40 * metres)
    drawing.path(f"M0-4V0h{ruler / metres:.1f}v-4", "fine", left + 8, top + height - 9)
    drawing.words(left + 14 + ruler / metres, top + height - 8, f"{short(ruler)} m", "tick")

    board = drawing.board
    ticks = max(_COURSE_SECONDS / board.period, 2)
    lately = _positions(drawing, north, east, max(int(board.time / board.period - ticks), 0))
    if len(lately) > 1:
        course = round(math.degrees(math.atan2(*lately[-1] - lately[0])), 1) % 360
        drawing.words(left + width / 2, 318, "Course over ground", "label middle")
        drawing.words(left + width / 2, 337, f"{course:.1f}°", "value middle")


def _positions(drawing: Drawing, north: str, east: str, since: int) -> Any:
    history = drawing.board.history
    track = history.since(since).last[:, [history.columns[east], history.columns[north]]]
    return track[np.isfinite(track).all(axis=1)]
