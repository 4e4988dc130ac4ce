import math
from typing import TYPE_CHECKING, Annotated, Any

from hil.cli import _options, _saving, _table_file
from hil.cli._options import option
from hil.cli._terminal import print_json, say, say_rows, warn

if TYPE_CHECKING:
    from hil.identification import Model


@_table_file.reads_table
def command(
    source: _table_file.TableFile,
    rudder: Annotated[
        str | None, option("C", "The rudder order's column. Default: found by its name.")
    ] = None,
    heading: Annotated[
        str | None, option("C", "The heading's column, in degrees. Default: found by its name.")
    ] = None,
    motions: Annotated[
        list[str] | None, option("C", "Further outputs, such as roll; several as a,b.", "--motion")
    ] = None,
    max_order: Annotated[int, option("M", "The highest order to try.")] = 45,
    start: Annotated[
        float, option("SECONDS", "Use the record from so many seconds in.", "--from")
    ] = 0,
    until: Annotated[float | None, option("SECONDS", "Use it up to so many seconds in.")] = None,
    time: _table_file.Time = None,
    period: _table_file.Period = None,
    resample: Annotated[
        float | None, option("SECONDS", "The model's period. Default: the rows', but at least 1 s.")
    ] = None,
    save: _saving.ModelFile = None,
    overwrite: _options.Overwrite = False,
    as_json: _options.Json = False,
) -> None:
    """Fit an autopilot's model of a ship to a sea trial."""
    from hil.identification import fit_ship, nomoto_figures, read_trial

    model_file = _saving.model_path(save, source.file, overwrite)
    table = source.read()
    log = read_trial(
        table,
        rudder,
        heading,
        source.columns(table, motions) if motions else [],
        time=time,
        period=period,
        resample=resample,
        from_=start,
        until=until,
    )
    for warning in log.warnings:
        warn(warning)
    model = fit_ship(log.rudder, log.heading, log.motions, period=log.period, max_order=max_order)
    gain, lag = nomoto_figures(log.rudder, log.heading, log.period)
    saved = model.save(model_file, overwrite=overwrite)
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
    say_rows(rows)
    say(f"Model: {figures['model']}")
