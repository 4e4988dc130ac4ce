"""A track, north up, to the same scale on both axes."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from hil.recording.amounts import amount
from hil.report.envelope import Floats
from hil.report.plot import Plot, PlotImage, time_unit
from hil.report.style import BLUE, INK, SIGNAL, draw_dots, draw_line

_ASPECT = 3 / 2  # that of a map's frame in page.css


def draw_track(name: str, unit: str, fixes: Floats) -> PlotImage | None:
    """``fixes`` has rows of time, east and north. There is no picture if no position is known."""
    known = (np.abs(fixes[1:]) < 1e300).all(axis=0)
    if not known.any():
        return None
    time, east, north = fixes[:, known]
    size = max(np.ptp(east) / _ASPECT, np.ptp(north), 1e-9 * np.abs([east, north]).max())
    reach = 0.6 * size if size > 1e-200 else 1.0
    x, y = (east.min() + east.max()) / 2, (north.min() + north.max()) / 2
    x_range = (x - _ASPECT * reach, x + _ASPECT * reach)
    plot = Plot(f"{name}: north against east", unit, x_range, "map")
    gapped = np.where(known, fixes, np.nan)
    draw_line(plot.axes, gapped[1], gapped[2], None, **SIGNAL)
    labelled: list[complex] = []
    for index, label in _time_marks(time):
        draw_dots(plot.axes, east[index], north[index], BLUE if index else INK, 6 if index else 10)
        place = complex(east[index], north[index])
        if all(abs(place - other) > 0.15 * reach for other in labelled):
            labelled.append(place)
            plot.mark("place", label, east[index], 0.5 + (north[index] - y) / (2 * reach))
    return plot.finish(y_range=(y - reach, y + reach))


def _time_marks(time: Floats) -> list[tuple[int, str]]:
    """Return the index and label of the start, the end, and round times between them."""
    unit, scale = time_unit(time[-1] - time[0])
    times = time / scale
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(times[0], times[-1])
    between = [float(tick) for tick in ticks if times[0] < tick < times[-1]]
    marks = [(int(np.abs(times - tick).argmin()), amount(tick, unit)) for tick in between]
    return [(0, "start"), (len(time) - 1, "end"), *marks]
