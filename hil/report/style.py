"""The look that all plots share. Lines differ in dash or weight as well as in colour."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, GREY = "#1d2733", "#7a8694"
BLUE, ORANGE, GREEN, RED = "#1f62a8", "#e08a1e", "#1a6e43", "#b3261e"

SIGNAL: dict[str, Any] = {"color": BLUE, "linewidth": 1.2, "zorder": 3}
SEEN: dict[str, Any] = {"color": ORANGE, "linewidth": 1.0, "zorder": 2}
TRUE: dict[str, Any] = SIGNAL | {"linewidth": 1.0, "linestyle": "--"}
TARGET: dict[str, Any] = {"color": INK, "linewidth": 1.2, "linestyle": "--", "zorder": 4}
LIMIT: dict[str, Any] = {"color": GREY, "linewidth": 1.2, "linestyle": "--", "zorder": 1}
BOUND: dict[str, Any] = {"color": GREEN, "linewidth": 1.5, "linestyle": ":", "zorder": 4}
TRIP: dict[str, Any] = {"color": RED, "linewidth": 1.2, "linestyle": "--", "zorder": 4}
FAILED: list[dict[str, Any]] = [
    {"color": colour, "linewidth": 2.0, "linestyle": ":", "zorder": 5}
    for colour in (RED, "#8e2bb8", "#8a5a00", "#d6338a")
]
"""For the limits of the failed checks that share a plot, in turn."""


def draw_dots(
    axes: Axes, x: ArrayLike, y: ArrayLike, colour: str, size: float, label: str | None = None
) -> None:
    """Each dot is one touch of a round pen, so it stays round when a page stretches the plot."""
    from matplotlib.markers import MarkerStyle

    pen = MarkerStyle("_", capstyle="round")
    dot: dict[str, Any] = {"marker": pen, "markersize": 0.1, "markeredgewidth": size, "snap": False}
    axes.plot(x, y, linestyle="none", color=colour, zorder=5, label=label, **dot)


def draw_line(axes: Axes, x: ArrayLike, y: ArrayLike, label: str | None, **style: Any) -> None:
    """Draw a line with its gaps. A reading between two gaps gets a dot, or it would not show."""
    x, y = np.asarray(x), np.asarray(y)
    axes.plot(x, y, label=label, **style)
    known = np.pad(np.isfinite(y), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        draw_dots(axes, x[alone], y[alone], style["color"], 3)
