import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _chart_options, _options, _table_options
from hil.cli._terminal import aligned, print_json, say, warn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.spc import Review
    from hil.tables import Table

_LINES = ("center", "lower", "upper")
_ALARMS_SHOWN = 12


def _option(metavar: str, words: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=words)


def command(
    file: _table_options.File,
    chart: Annotated[
        str, _option("TYPE", "Such as xbar, ewma, cusum, t2, mewma or profile.", "--type")
    ] = "individuals",
    columns: Annotated[
        list[str] | None, _option("C", "A name or a number from 1; several as a,b,c.", "--column")
    ] = None,
    subgroup: Annotated[
        str | None, _option("C", "The column that names each row's subgroup or profile.")
    ] = None,
    size: Annotated[int | None, _option("N", "Or take each N rows as a subgroup.")] = None,
    x: Annotated[
        str | None, _option("C", "A profile's column of x, or each column's x: 2,4,6,8.", "--x")
    ] = None,
    every: Annotated[int, _option("N", "Chart only one sample in N.")] = 1,
    baseline: Annotated[
        int | None, _option("N", "Learn the limits from the first N samples. Default: all.")
    ] = None,
    without: Annotated[
        str | None, _option("LIST", "Samples to leave out of the baseline, as in 4,7,10-12.")
    ] = None,
    whiten: Annotated[
        bool, typer.Option("--whiten", help="Take out the autocorrelation of the baseline.")
    ] = False,
    rules: _chart_options.Rules = None,
    limit: _chart_options.Limit = None,
    arl0: _chart_options.Arl0 = None,
    specification: Annotated[
        str | None, _option("LOW,HIGH", "Limits for Cp and Cpk. One may be left empty.")
    ] = None,
    assignments: _chart_options.Keys = None,
    out: Annotated[
        Path | None,
        _option("FILE", "A .png, .svg or .html. Default: a new PNG here.", "--out", "--to"),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the picture if it exists.")
    ] = False,
    no_picture: Annotated[bool, typer.Option("--no-picture", help="Draw nothing.")] = False,
    delimiter: _table_options.Delimiter = None,
    decimal: _table_options.Decimal = None,
    encoding: _table_options.Encoding = None,
    header: _table_options.Header = None,
    sheet: _table_options.Sheet = None,
    day_first: _table_options.DayFirst = None,
    as_json: _options.Json = False,
) -> None:
    """Draw a control chart of a table or a recorded run."""
    from hil.spc import read_samples, review
    from hil.tables import read_table

    kind = _chart_options.find_chart(chart)
    table = read_table(
        file,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        sheet=sheet,
        day_first=day_first,
    )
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
    names = _column_names(table, columns or [], file)
    positions = _positions(table, x) if x else None
    samples = read_samples(table, names, subgroup=subgroup, size=size, x=positions, every=every)
    if file.is_dir() and subgroup is None:
        samples.labels = [f"{time:.10g} s" for time in table.column("time")[:: (size or 1) * every]]
    found = review(kind, samples, **keys)
    for warning in found.warnings:
        warn(warning)

    picture = None
    if not no_picture:
        from hil.report.review import write_review

        out = out or _fresh_name(file, chart)
        picture = write_review(found, out, source=file.resolve().name, overwrite=overwrite)
    if as_json:
        print_json({"type": chart, "columns": names, **_as_json(found), "picture": picture})
        return
    _print(found)
    if picture:
        say(f"Chart: {picture}")


def _column_names(table: "Table", columns: list[str], file: Path) -> list[str]:
    if not columns:
        numeric = [name for name in table.names if table.is_numeric(name)]
        if len(numeric) != 1:
            raise InputError(
                f"{file}: say what to chart with --column. It has {', '.join(table.names[:20])}."
            )
        return numeric
    parts = ([text] if _is_column(table, text) else text.split(",") for text in columns)
    return [table.find(name.strip()) for name in itertools.chain(*parts)]


def _is_column(table: "Table", text: str) -> bool:
    """A name may hold a comma itself."""
    try:
        table.find(text)
    except InputError:
        return False
    return True


def _positions(table: "Table", text: str) -> str | list[float]:
    if "," not in text or _is_column(table, text):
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


def _fresh_name(file: Path, chart: str) -> Path:
    stem = f"{file.resolve().stem}-{chart.rpartition(':')[2]}"
    names = itertools.chain([f"{stem}.png"], (f"{stem}-{n}.png" for n in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())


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


def _print(found: "Review") -> None:
    from hil.report.page import amount

    say(f" chart of {found.samples.name}", label=found.title)
    figures = found.summary | {
        line: value for line in _LINES if math.isfinite(value := found.last(line))
    }
    figures.pop("in alarm", None)
    rows = [
        (name, f"{v:.7g}" if isinstance(v, float) else amount(v)) for name, v in figures.items()
    ]
    for line in aligned([*rows, ("signals", _spans(found.signals))]):
        say(f"  {line}")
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
