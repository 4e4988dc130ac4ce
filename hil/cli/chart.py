import inspect
import itertools
import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from hil.cli import _chart_options, _options, _saving, _table_file
from hil.cli._numbers import digits_between
from hil.cli._options import flag, option
from hil.cli._terminal import print_json, say, say_files, say_rows, warn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.spc import Review, Samples
    from hil.tables import Table

_LINES = ("center", "lower", "upper")
_ALARMS_SHOWN = 12


@_table_file.reads_table
def command(
    source: _table_file.TableFile,
    chart: Annotated[
        str, option("TYPE", "Such as xbar, ewma, cusum, t2, mewma or profile.", "--type")
    ] = "individuals",
    columns: _table_file.Columns = None,
    subgroup: Annotated[
        str | None, option("C", "The column that names each row's subgroup or profile.")
    ] = None,
    size: Annotated[int | None, option("N", "Or take each N rows as a subgroup.")] = None,
    x: Annotated[
        str | None, option("C", "A profile's column of x, or each column's x: 2,4,6,8.", "--x")
    ] = None,
    every: Annotated[int, option("N", "Chart only one sample in N.")] = 1,
    baseline: Annotated[
        int | None, option("N", "Learn the limits from the first N samples. Default: all.")
    ] = None,
    without: Annotated[
        str | None, option("LIST", "Samples to leave out of the baseline, as in 4,7,10-12.")
    ] = None,
    whiten: Annotated[
        bool, flag("--whiten", "Take out the autocorrelation of the baseline.")
    ] = False,
    rules: _chart_options.Rules = None,
    limit: _chart_options.Limit = None,
    arl0: _chart_options.Arl0 = None,
    specification: Annotated[
        str | None, option("LOW,HIGH", "Limits for Cp and Cpk. One may be left empty.")
    ] = None,
    assignments: _chart_options.Keys = None,
    to: _saving.PlotFile = None,
    overwrite: _options.Overwrite = False,
    no_picture: _saving.NoPicture = False,
    as_json: _options.Json = False,
) -> None:
    """Draw a control chart of a table or a recorded run."""
    from hil.spc import read_samples, review

    kind = _chart_options.find_chart(chart)
    if "watch" in inspect.signature(kind).parameters:
        raise InputError(
            f"{chart} watches a filter, so it runs in a rig. Play the table into the filter with "
            "a playback block."
        )
    stem = f"{source.stem}-{chart.rpartition(':')[2]}"
    picture = None if no_picture else _saving.picture_path(to, stem, overwrite)
    table = source.read()
    keys = _chart_options.chart_keys(
        chart,
        kind,
        assignments,
        baseline=baseline,
        without=None if without is None else _sample_numbers(without, len(table)),
        whiten=whiten or None,
        rules=rules,
        limit=limit,
        arl0=arl0,
        specification=None if specification is None else _specification(specification),
    )
    names = source.columns(table, columns)
    positions = _positions(table, x) if x else None
    samples = read_samples(table, names, subgroup=subgroup, size=size, x=positions, every=every)
    if source.file.is_dir() and subgroup is None:
        _add_times(samples, table.column("time")[:: (size or 1) * every].tolist())
    found = review(kind, samples, **keys)
    for warning in found.warnings:
        warn(warning)

    if picture:
        from hil.report import write_review

        write_review(found, picture, source=source.name, overwrite=overwrite)
    if as_json:
        print_json({"type": chart, "columns": names, **_as_json(found), "picture": picture})
        return
    _print(found)
    say_files(picture=picture)


def _add_times(samples: "Samples", times: list[float]) -> None:
    """A run says when each sample was taken."""
    samples.labels = [f"{time:.10g} s" for time in times]
    samples.period = times[1] - times[0] if times[1:] else None


def _positions(table: "Table", text: str) -> str | list[float]:
    if "," not in text or _table_file.is_column(table, text):
        return text
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--x {text}: give a column, or numbers as in 2,4,6,8.") from None


def _sample_numbers(text: str, most: int) -> list[int]:
    numbers: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*([0-9]{1,12})\s*(?:-\s*([0-9]{1,12})\s*)?", part)
        if not span or not int(span[1]) <= int(span[2] or span[1]) <= most:
            raise InputError(
                f"--without {text}: give sample numbers up to {most}, as in 4,7,10-12."
            )
        numbers += range(int(span[1]), int(span[2] or span[1]) + 1)
    return numbers


def _specification(text: str) -> tuple[float, float]:
    try:
        low, high = text.split(",")
        return float(low.strip() or "-inf"), float(high.strip() or "inf")
    except ValueError:
        raise InputError(f"--specification {text}: give two limits, as in 73.95,74.05.") from None


def _as_json(found: "Review") -> dict[str, Any]:
    return {
        "title": found.title,
        **{line: found.last(line) for line in _LINES},
        "signals": found.signals,
        "alarms": found.alarms,
        "summary": found.summary,
        "warnings": found.warnings,
        "labels": found.samples.labels,
        "outputs": found.outputs,
        "spread": found.spread and _as_json(found.spread),
    }


def _figures(found: "Review") -> dict[str, str]:
    from hil.recording.amounts import amount

    lines = {line: value for line in _LINES if math.isfinite(value := found.last(line))}
    figures = {name: value for name, value in found.summary.items() if name != "in alarm"}
    if "center" in lines and figures.get("center", lines["center"]) != lines["center"]:
        lines = {"center line": lines.pop("center"), **lines}  # A CUSUM's sums lie about 0.
    digits = 7
    if isinstance(center := figures.get("center"), float):
        digits = digits_between(center, center + figures.get("sigma", 0))
    return {
        name: f"{v:.{digits if name in _LINES else 7}g}" if isinstance(v, float) else amount(v)
        for name, v in (figures | lines).items()
    }


def _print(found: "Review") -> None:
    say(f" chart of {found.samples.name}", label=found.title)
    say_rows([*_figures(found).items(), ("signals", _spans(found.signals))])
    labels = found.samples.labels
    for alarm in found.alarms[:_ALARMS_SHOWN]:
        named = f" ({labels[alarm['sample'] - 1]})" if labels else ""
        say(f"  Sample {alarm['sample']}{named}: {alarm['message']}")
    if more := len(found.alarms[_ALARMS_SHOWN:]):
        say(f"  and {more:,} more alarms, which --json lists")
    if spread := found.spread:
        lines = ", ".join(f"{line} {spread.last(line):.7g}" for line in _LINES)
        say(f" chart: {lines}; signals: {_spans(spread.signals)}", label=spread.title)


def _spans(numbers: Sequence[int]) -> str:
    """Write 3, 5, 6, 7 as "3, 5-7"."""
    streaks = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in streak] for _, streak in streaks]
    words = [f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans[:20]]
    return ", ".join(words) + (f" … ({len(numbers):,} in all)" if spans[20:] else "") or "none"
