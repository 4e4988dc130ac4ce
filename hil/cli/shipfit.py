import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _options, _table_options
from hil.cli._terminal import aligned, print_json, say, warn
from hil.cli.identify import _check_targets, _fresh_stem, _option

if TYPE_CHECKING:
    from hil.identification import Model


def command(
    file: _table_options.File,
    rudder: Annotated[
        str | None, _option("C", "The rudder order's column. Default: found by its name.")
    ] = None,
    heading: Annotated[
        str | None, _option("C", "The heading's column, in degrees. Default: found by its name.")
    ] = None,
    motions: Annotated[
        list[str] | None, _option("C", "A further output, such as roll. Repeat it.", "--motion")
    ] = None,
    max_order: Annotated[int, _option("M", "The highest order to try.")] = 45,
    start: Annotated[float, _option("S", "Use the record from so many seconds in.", "--from")] = 0,
    until: Annotated[float | None, _option("S", "Use it up to so many seconds in.")] = None,
    time: Annotated[str | None, _option("C", "The time column, if it is not found.")] = None,
    period: Annotated[float | None, _option("S", "Or the seconds between rows.")] = None,
    resample: Annotated[
        float | None, _option("S", "The model's period. Default: the rows', but at least 1 s.")
    ] = None,
    save: Annotated[
        Path | None, _option("FILE", "The model file, a .json. Default: a new one here.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the model file if it exists.")
    ] = False,
    delimiter: _table_options.Delimiter = None,
    decimal: _table_options.Decimal = None,
    encoding: _table_options.Encoding = None,
    header: _table_options.Header = None,
    sheet: _table_options.Sheet = None,
    day_first: _table_options.DayFirst = None,
    as_json: _options.Json = False,
) -> None:
    """Fit an autopilot's model of a ship to a sea trial."""
    from hil.identification.steering import fit_ship, nomoto_figures
    from hil.identification.trial_log import read_trial
    from hil.tables import read_table

    _check_targets(file, save, None, overwrite)
    table = read_table(
        file,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        sheet=sheet,
        day_first=day_first,
    )
    span = (start, math.inf if until is None else until)
    log = read_trial(
        table,
        rudder,
        heading,
        motions or [],
        time=time,
        period=period,
        resample=resample,
        span=span,
    )
    for warning in log.warnings:
        warn(warning)
    model = fit_ship(log.rudder, log.heading, log.motions, period=log.period, max_order=max_order)
    gain, lag = nomoto_figures(log.rudder, log.heading, log.period)
    saved = model.save(save or f"{_fresh_stem(None, file)}.json", overwrite=overwrite)
    figures = {"columns": log.columns, "gain": gain, "time_constant": lag, "model": saved}
    if as_json:
        fit = {"period": model.period, "a": model.a, "b": model.b, "warnings": log.warnings}
        print_json({**model.notes, **fit, **figures})
    else:
        _print(model, max_order, figures)


def _print(model: "Model", max_order: int, figures: dict[str, Any]) -> None:
    rudder, *outputs = figures["columns"]
    say(f" of {', '.join(outputs)} from {rudder}", label="Ship model")
    nomoto = "K = {gain:.3g} 1/s, T = {time_constant:.3g} s".format(**figures)
    rows = [
        ("order", f"{model.notes['order']}, by AIC, of at most {max_order}"),
        ("samples", f"{model.notes['rows']:,}, every {model.period:g} s"),
        ("heading's residual", f"{model.noise.sigma:.3g}°" if model.noise else ""),
        ("first-order Nomoto", "does not fit" if math.isnan(figures["gain"]) else nomoto),
    ]
    for line in aligned(rows):
        say(f"  {line}")
    say(f"Model: {figures['model']}")
