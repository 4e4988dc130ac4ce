"""An identification in words, for the terminal and for the page."""

import math
from collections.abc import Sequence

from hil.identification.fitting.validation import Identification
from hil.identification.models.characteristics import Mode
from hil.identification.models.polynomials import written
from hil.identification.models.tuning import PiSettings


def facts(found: Identification) -> dict[str, str]:
    model, (u_unit, y_unit) = found.model, found.record.units
    assert model.noise is not None
    notes = model.notes
    weight = f", weight {notes['weight']:g}" if notes["method"].startswith("ewma") else ""
    lines = {
        "model": "y - y0 = B/A (u(k-d) - u0) + H/D e",
        "A": written(model.a),
        "B": written(model.b, 1),
        "H": written(model.noise.h),
        "D": written(model.noise.d),
        "orders": "na = {}, nb = {}, d = {}".format(*found.orders),
        "period": f"{model.period:g} s",
        "operating point": f"u0 = {_sized(model.u0.item(), u_unit, 6)}, "
        f"y0 = {_sized(model.y0.item(), y_unit, 6)}",
        "gain": _sized(found.gain, f"{y_unit} per {u_unit}" if u_unit and y_unit else ""),
        "time constants": ", ".join(map(_mode, found.modes)) or "none",
        "dead time": f"{found.dead_time:g} s",
        "sigma of e": _sized(model.noise.sigma, y_unit),
        "noise singular values": ", ".join(f"{v:.2g}" for v in notes["singular_values"]),
        "method": notes["method"] + weight,
    }
    if "refined" in found.fits:
        verdict = "kept" if notes["refined"] else "dropped"
        plain, refined = map(_percent, found.fits.values())
        lines["refinement"] = f"{verdict}: it validates at {refined} against {plain}"
    spare = len(found.record) - found.fitted
    rows = f"the last {spare:,} of {len(found.record):,}" if spare else f"all {found.fitted:,}"
    lines["validation fit" if spare else "fit"] = (
        f"{_percent(found.fit)} on {rows} samples; {_percent(found.prediction_fit)} one step ahead"
    )
    return {name: words for name, words in lines.items() if words}


def structure_table(found: Identification) -> list[list[str]]:
    """Return a heading and a row for each order. The suggested structure is in brackets."""
    table = found.structure
    rows = [["order", *(f"d={delay}" for delay in table.delays)]]
    for order, costs in zip(table.orders, table.costs.tolist(), strict=True):
        cells = [
            f"[{words}]" if (order, order, delay) == table.chosen else words
            for delay, words in zip(table.delays, map(cost_words, costs), strict=True)
        ]
        rows.append([str(order), *cells])
    return rows


def pi_table(settings: Sequence[PiSettings]) -> list[list[str]]:
    heading = ["", "kp", "ki", "gain margin", "phase margin", "delay margin", "peak sensitivity"]
    rows = [
        [
            *(each.style, f"{each.kp:g}", f"{each.ki:g}", f"{each.gain_margin:.3g}"),
            *(f"{each.phase_margin:.0f}°", _sized(each.delay_margin, "s", 3)),
            f"{each.peak_sensitivity:.2f}",
        ]
        for each in settings
    ]
    return [heading, *rows] if rows else []


def cost_words(cost: float) -> str:
    if not math.isfinite(cost):
        return "-" if math.isnan(cost) else "unstable"
    percent = 100 * cost
    if percent >= 999.5:
        return ">999"
    return f"{percent:.3g}" if percent >= 0.1 else f"{round(percent, 4):.2g}"


def _sized(value: float, unit: str, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):g} {unit}".strip()


def _percent(fit: float) -> str:
    return f"{fit:.1f}%" if math.isfinite(fit) else "none"


def _mode(mode: Mode) -> str:
    remarks = ["growing"] if mode.time_constant < 0 else []
    remarks += [f"oscillating every {_sized(mode.oscillation, 's')}"] if mode.oscillation else []
    words = _sized(abs(mode.time_constant), "s")
    return f"{words} ({', '.join(remarks)})" if remarks else words
