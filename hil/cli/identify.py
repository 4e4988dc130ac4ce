import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from hil.cli import _options, _saving, _table_file
from hil.cli._numbers import whole_numbers
from hil.cli._options import flag, option
from hil.cli._terminal import print_json, say, say_files, say_rows, warn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.identification import Identification


@_table_file.reads_table
def command(
    source: _table_file.TableFile,
    cause: Annotated[str, option("C", "The input column: a name or a number from 1.", "--input")],
    effect: Annotated[str, option("C", "The output column.", "--output")],
    orders: Annotated[
        str | None, option("NA,NB,D", "The orders and the delay, from -1. Default: chosen.")
    ] = None,
    delays: Annotated[str | None, option("FIRST,LAST", "The delays to choose from.")] = None,
    fit_rows: Annotated[
        int | None, option("N", "Fit the first N rows and validate on the rest. Default: 70%.")
    ] = None,
    time: _table_file.Time = None,
    period: _table_file.Period = None,
    resample: Annotated[float | None, option("SECONDS", "Give the model another period.")] = None,
    method: Annotated[str, option("NAME", "ewma, ewma-ls, ewma-iv, ls, gls or iv4.")] = "ewma",
    weight: Annotated[float | None, option("X", "The EWMA's weight. Default: the best.")] = None,
    criterion: Annotated[
        str, option("NAME", "What the best weight is best at: prediction or simulation.")
    ] = "prediction",
    noise: Annotated[str, option("NAME", "box-jenkins, armax, ararx or ar.")] = "box-jenkins",
    noise_order: Annotated[int | None, option("N", "The order of the noise model.")] = None,
    refine: Annotated[
        bool, flag("--refine", "Try prediction-error refinement, and keep the better.")
    ] = False,
    from_rest: Annotated[
        bool, flag("--from-rest", "The signals are deviations from a starting rest.")
    ] = False,
    save: _saving.ModelFile = None,
    no_save: Annotated[bool, flag("--no-save", "Write no model file.")] = False,
    to: _saving.PlotFile = None,
    overwrite: _options.Overwrite = False,
    no_picture: _saving.NoPicture = False,
    as_json: _options.Json = False,
) -> None:
    """Fit a model to a test in a table or a recorded run."""
    from hil.identification import identify, read_record

    if to and to.suffix.lower() == ".json":
        raise InputError(f"--to names the picture. For the model file, give --save {to}.")
    model_file = _saving.model_path(save, source.file, overwrite)
    stem = str(model_file.with_suffix(""))
    picture = None if no_picture else _saving.picture_path(to, stem, overwrite)
    table = source.read()
    found = identify(
        read_record(table, cause, effect, time=time, period=period, resample=resample),
        orders=whole_numbers("--orders", orders, "2,2,0"),
        delays=whole_numbers("--delays", delays, "0,10"),
        fit_rows=fit_rows,
        method=method,
        weight=weight,
        criterion=criterion,
        noise=noise,
        noise_order=noise_order,
        refine=refine,
        from_rest=from_rest,
    )
    saved = None if no_save else found.model.save(model_file, overwrite=overwrite)
    if picture:
        from hil.report import write_identification

        write_identification(found, picture, source=source.name, overwrite=overwrite)
    if as_json:
        print_json({**_as_json(found), "model": saved, "picture": picture})
    else:
        _print(found)
        say_files(model=saved, picture=picture)
    for warning in found.warnings:
        warn(warning)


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


def _print(found: "Identification") -> None:
    from hil.identification.fitting.summary import facts, pi_table, structure_table

    sections = {
        "Model of {1} from {0}".format(*found.record.names): list(map(list, facts(found).items())),
        "Unexplained variance in %, with the suggested structure": structure_table(found),
        "PI settings": pi_table(found.pi_settings),
    }
    for heading, rows in sections.items():
        if rows:
            say(heading)
        say_rows(rows)
