import dataclasses
import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _options, _table_options
from hil.cli._terminal import aligned, print_json, say, warn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.identification import Identification


def _option(metavar: str, words: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=words)


def command(
    file: _table_options.File,
    cause: Annotated[str, _option("C", "The input column: a name or a number from 1.", "--input")],
    effect: Annotated[str, _option("C", "The output column.", "--output")],
    orders: Annotated[
        str | None, _option("NA,NB,D", "The orders and the delay, from -1. Default: chosen.")
    ] = None,
    delays: Annotated[str | None, _option("FIRST,LAST", "The delays to choose from.")] = None,
    fit_rows: Annotated[
        int | None, _option("N", "Fit the first N rows and validate on the rest. Default: 70%.")
    ] = None,
    time: Annotated[str | None, _option("C", "The time column, if it is not found.")] = None,
    period: Annotated[float | None, _option("S", "Or the seconds between rows.")] = None,
    resample: Annotated[float | None, _option("S", "Give the model another period.")] = None,
    method: Annotated[str, _option("NAME", "ewma, ewma-ls, ewma-iv, ls, gls or iv4.")] = "ewma",
    weight: Annotated[float | None, _option("X", "The EWMA's weight. Default: the best.")] = None,
    criterion: Annotated[
        str, _option("NAME", "What the best weight is best at: prediction or simulation.")
    ] = "prediction",
    noise: Annotated[str, _option("NAME", "box-jenkins, armax, ararx or ar.")] = "box-jenkins",
    noise_order: Annotated[int | None, _option("N", "The order of the noise model.")] = None,
    refine: Annotated[
        bool, typer.Option("--refine", help="Try prediction-error refinement, and keep the better.")
    ] = False,
    from_rest: Annotated[
        bool, typer.Option("--from-rest", help="The signals are deviations from a starting rest.")
    ] = False,
    save: Annotated[
        Path | None, _option("FILE", "The model file, a .json. Default: a new one here.")
    ] = None,
    no_save: Annotated[bool, typer.Option("--no-save", help="Write no model file.")] = False,
    out: Annotated[
        Path | None,
        _option("FILE", "A .png, .svg or .html. Default: a PNG beside the model.", "--out", "--to"),
    ] = None,
    no_picture: Annotated[bool, typer.Option("--no-picture", help="Draw nothing.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the named files if they exist.")
    ] = False,
    delimiter: _table_options.Delimiter = None,
    decimal: _table_options.Decimal = None,
    encoding: _table_options.Encoding = None,
    header: _table_options.Header = None,
    sheet: _table_options.Sheet = None,
    day_first: _table_options.DayFirst = None,
    as_json: _options.Json = False,
) -> None:
    """Fit a model to a test in a table or a recorded run."""
    from hil.identification import identify, read_record
    from hil.tables import read_table

    _check_targets(file, save, out, overwrite)
    table = read_table(
        file,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        sheet=sheet,
        day_first=day_first,
    )
    found = identify(
        read_record(table, cause, effect, time=time, period=period, resample=resample),
        orders=_whole_numbers("--orders", orders, "2,2,0"),
        delays=_whole_numbers("--delays", delays, "0,10"),
        fit_rows=fit_rows,
        method=method,
        weight=weight,
        criterion=criterion,
        noise=noise,
        noise_order=noise_order,
        refine=refine,
        from_rest=from_rest,
    )
    stem = _fresh_stem(save, file)
    saved = picture = None
    if not no_save:
        saved = found.model.save(save or f"{stem}.json", overwrite=overwrite)
    if not no_picture:
        from hil.report.identification import write_identification

        source = file.resolve().name
        picture = write_identification(
            found, out or f"{stem}.png", source=source, overwrite=overwrite
        )
    if as_json:
        print_json({**_as_json(found), "model": saved, "picture": picture})
    else:
        _print(found, {"Model": saved, "Picture": picture})
    for warning in found.warnings:
        warn(warning)


def _check_targets(file: Path, save: Path | None, out: Path | None, overwrite: bool) -> None:
    """Find out before the work that it cannot be saved."""
    from hil.report.pictures import picture_kind

    if out and out.suffix.lower() == ".json":
        raise InputError(f"--out names the picture. For the model file, give --save {out}.")
    if out:
        picture_kind(out, overwrite)
    if save and (save.suffix.lower() != ".json" or save.resolve() == file.resolve()):
        raise InputError(f"--save {save}: give the model file a name of its own, ending in .json.")
    if save and os.path.lexists(save) and not overwrite:
        raise InputError(f"{save} exists. Name another file, or add --overwrite.")


def _fresh_stem(save: Path | None, file: Path) -> str:
    """Return a name that is free for each file that the user did not name."""
    stem = str(save.with_suffix("")) if save else f"{file.resolve().stem}-model"
    suffixes = [".png"] if save else [".png", ".json"]
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(each for each in stems if not any(os.path.lexists(each + s) for s in suffixes))


def _whole_numbers(option: str, text: str | None, example: str) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text}: give whole numbers, as in {example}.") from None


def _as_json(found: "Identification") -> dict[str, Any]:
    model = found.model
    return {
        "input": model.inputs[0],
        "output": model.outputs[0],
        "a": model.a,
        "b": model.b,
        "delay": model.delay,
        "period": model.period,
        "u0": model.u0.item(),
        "y0": model.y0.item(),
        "noise": model.noise
        and {"h": model.noise.h, "d": model.noise.d, "sigma": model.noise.sigma},
        "gain": found.gain,
        "time_constants": [mode.time_constant for mode in found.modes],
        "oscillations": [mode.oscillation for mode in found.modes],
        "dead_time": found.dead_time,
        **model.notes,
        "fit": found.fit,
        "prediction_fit": found.prediction_fit,
        "structure": dataclasses.asdict(found.structure),
        "pi": [dataclasses.asdict(settings) for settings in found.pi_settings],
    }


def _print(found: "Identification", files: dict[str, Path | None]) -> None:
    from hil.identification.wording import facts, pi_table, structure_table

    sections = {
        "Model of {1} from {0}".format(*found.record.names): list(map(list, facts(found).items())),
        "Unexplained variance in %, with the suggested structure": structure_table(found),
        "PI settings": pi_table(found.pi_settings),
    }
    for heading, rows in sections.items():
        if rows:
            say(heading)
        for line in aligned(rows):
            say(f"  {line}")
    for name, path in files.items():
        if path:
            say(f"{name}: {path}")
