"""A ship's conning display: compass, rudder and track."""

import math
from typing import Any

from hil_plants._symbols import Shapes

_COMPASS, _RUDDER = (140, 146), (352, 194)
_HULL = "M0-46C14-26 14-12 14 4V38H-14V4C-14-12-14-26 0-46Z"
_BLADE = "M0-6C7-6 6 20 0 70C-6 20-7-6 0-6Z"
_HARD_OVER = 35


def _compass_point(angle: int) -> tuple[Any, ...]:
    across, up = math.sin(math.radians(angle)), math.cos(math.radians(angle))
    words = f"{angle:03}" if angle % 90 else "NESW"[angle // 90]
    return "text", _COMPASS[0] + 91 * across, _COMPASS[1] - 91 * up + 4, words, "label middle"


def _heading(port: str) -> Shapes:
    return [
        ("needle", _HULL, "equipment", *_COMPASS, port),
        ("needle", "M0-46V-78M0-116L-5-103H5Z", "pointer", *_COMPASS, port),
        ("readout", 82, 318, port.capitalize(), port, "middle"),
    ]


# The blade is seen from above with the bow up, so starboard helm swings it to the right.
_HELM = [
    *(
        ("path", f"M0 80v{-4 if angle % 10 else -9}", "fine", *_RUDDER, angle)
        for angle in range(-_HARD_OVER, _HARD_OVER + 1, 5)
    ),
    ("text", 300, 250, "Port", "tick end"),
    ("text", 404, 250, "Stbd", "tick"),
    ("needle", "M0 81L-6 93H6Z", "setpoint", *_RUDDER, "order", -1, _HARD_OVER),
    ("needle", _BLADE, "pointer", *_RUDDER, "rudder", -1, _HARD_OVER),
    ("readout", 316, 318, "Rudder", "rudder", "middle"),
    ("readout", 392, 318, "Order", "order", "middle"),
]

SHAPES: Shapes = [
    ("circle", *_COMPASS, 116, "field"),
    *(("path", f"M0-116v{5 if a % 10 else 10}", "fine", *_COMPASS, a) for a in range(0, 360, 5)),
    *map(_compass_point, range(0, 360, 30)),
    ("needle", "M0-116L-7-130H7Z", "setpoint", *_COMPASS, "order.setpoint"),
    ("if", ["gyro"], _heading("gyro"), _heading("heading")),
    ("readout", 198, 318, "Course ordered", "order.setpoint", "middle"),
    ("readout", 352, 40, "Speed", "speed", "middle"),
    ("readout", 352, 92, "Rate of turn", "rate", "middle"),
    ("if", ["rudder", "order"], _HELM),
    ("track", 440, 22, 230, 272, 2),
]
ROLL = ("readout", 352, 144, "Roll", "roll", "middle")
