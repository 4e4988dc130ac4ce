from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _options, _series, _table_options
from hil.cli._terminal import aligned, print_json, say, warn

if TYPE_CHECKING:
    from hil.identification.changes import Segmentation

_SHOWN = 30


def command(
    file: _table_options.File,
    columns: _series.Columns = None,
    max_order: _series.MaxOrder = 10,
    block: Annotated[
        int | None, typer.Option(metavar="L", help="Samples in a block. Default: 200.")
    ] = None,
    margin: Annotated[
        float, typer.Option(metavar="X", help="The AIC that a cut must save. 20 stops false ones.")
    ] = 0.0,
    remove_mean: _series.RemoveMean = False,
    out: _series.Picture = None,
    overwrite: _series.Overwrite = False,
    no_picture: _series.NoPicture = False,
    delimiter: _table_options.Delimiter = None,
    decimal: _table_options.Decimal = None,
    encoding: _table_options.Encoding = None,
    header: _table_options.Header = None,
    sheet: _table_options.Sheet = None,
    day_first: _table_options.DayFirst = None,
    as_json: _options.Json = False,
) -> None:
    """Cut a series wherever its dynamics change."""
    from hil.identification.changes import segment

    names, series = _series.read_series(
        file,
        columns,
        remove_mean,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        sheet=sheet,
        day_first=day_first,
    )
    found = segment(series, max_order, block, margin=margin)
    if skipped := sum(each.decision == "skipped" for each in found.blocks):
        warn(f"{skipped:,} of {len(found.blocks):,} blocks have too many gaps, and were skipped")
    picture = None if no_picture else _series.draw(found, names, file, out, overwrite)
    if as_json:
        print_json({**_as_json(found), "columns": names, "picture": picture})
        return
    _print(found, names)
    if picture:
        say(f"Picture: {picture}")


def _as_json(found: "Segmentation") -> dict[str, Any]:
    describe = _series.model_as_json
    return {
        "starts": found.starts,
        "segments": [vars(each) | {"model": describe(each.model)} for each in found.segments],
        "blocks": [
            vars(each) | {"alone": describe(each.alone), "pooled": describe(each.pooled)}
            for each in found.blocks
        ],
    }


def _print(found: "Segmentation", names: list[str]) -> None:
    count = len(found.segments)
    say(f" in {', '.join(names)}", label=found.verdict)
    rows = [["samples", "order", "residual variance", "peak (cycles a sample)"]]
    for each in found.segments[:_SHOWN]:
        model = each.model
        variances = ", ".join(f"{variance:.6g}" for variance in model.covariance.diagonal())
        rows.append(
            [f"{each.start}-{each.end}", str(model.order), variances, f"{model.peak():.3f}"]
        )
    for line in aligned(rows):
        say(f"  {line}")
    if count > _SHOWN:
        say(f"  and {count - _SHOWN:,} more, which --json lists. --margin 20 keeps the clear cuts.")
