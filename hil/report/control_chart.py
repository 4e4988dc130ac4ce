"""One control chart, drawn from plain arrays onto any matplotlib axes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from hil.report.style import BLUE, GREY, RED, SIGNAL, draw_dots, draw_line

_DOTTED = 200  # with more samples than this, their dots would merge
_RINGED = 40  # and then so would the rings of more alarms than this


def draw_control_chart(
    axes: Axes,
    x: ArrayLike,
    statistic: ArrayLike,
    alarm: ArrayLike = False,
    *,
    center: ArrayLike = np.nan,
    lower: ArrayLike = np.nan,
    upper: ArrayLike = np.nan,
) -> None:
    """Draw the statistic, its centre line and limits, and a ring round each sample in alarm.

    All but ``x`` and ``statistic`` may be one value or one for each sample. NaN is a gap. The
    lines are labelled for a legend.
    """
    x, statistic, alarm, center, lower, upper = np.broadcast_arrays(
        x, statistic, alarm, center, lower, upper
    )
    draw_line(axes, x, statistic, "statistic", **SIGNAL | {"linewidth": 1.0})
    if len(x) <= _DOTTED:
        draw_dots(axes, x, statistic, BLUE, 3.5)
    if np.isfinite(center).any():
        axes.plot(x, center, drawstyle="steps-mid", color=GREY, linewidth=1, label="center")
    for index, limit in enumerate(line for line in (lower, upper) if np.isfinite(line).any()):
        label = None if index else "control limits"
        axes.plot(x, limit, "--", drawstyle="steps-mid", color=RED, linewidth=1.1, label=label)
    if (alarmed := (alarm > 0) & np.isfinite(statistic)).any():
        crowded = len(x) > _DOTTED and alarmed.sum() > _RINGED
        draw_dots(axes, x[alarmed], statistic[alarmed], RED, 4 if crowded else 8, "alarm")
        if not crowded:
            draw_dots(axes, x[alarmed], statistic[alarmed], "white", 3.5)
