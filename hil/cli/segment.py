from typing import TYPE_CHECKING, Annotated, Any

from hil.cli import _options, _saving, _series, _table_file
from hil.cli._options import option
from hil.cli._terminal import aligned, warn

if TYPE_CHECKING:
    from hil.identification.changes import Segmentation

_SHOWN = 30


@_table_file.reads_table
def command(
    source: _table_file.TableFile,
    columns: _table_file.Columns = None,
    max_order: _series.MaxOrder = 10,
    block: Annotated[int | None, option("L", "Samples in a block. Default: 200.")] = None,
    margin: Annotated[
        float, option("X", "The AIC that a cut must save. 20 stops false ones.")
    ] = 0.0,
    remove_mean: _series.RemoveMean = False,
    to: _saving.PlotFile = None,
    overwrite: _options.Overwrite = False,
    no_picture: _saving.NoPicture = False,
    as_json: _options.Json = False,
) -> None:
    """Cut a series wherever its dynamics change."""
    from hil.identification.changes import segment

    picture = None if no_picture else _saving.picture_path(to, f"{source.stem}-changes", overwrite)
    names, series = _series.read_series(source, columns, remove_mean)
    found = segment(series, max_order, block, margin=margin)
    if skipped := sum(each.decision == "skipped" for each in found.blocks):
        warn(f"{skipped:,} of {len(found.blocks):,} blocks have too many gaps, and were skipped")
    facts = _as_json(found) if as_json else _as_lines(found)
    _series.present(found, facts, source, names, picture, overwrite)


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


def _as_lines(found: "Segmentation") -> list[str]:
    rows = [["samples", "order", "residual variance", "peak (cycles a sample)"]]
    for each in found.segments[:_SHOWN]:
        model = each.model
        variances = ", ".join(f"{variance:.6g}" for variance in model.covariance.diagonal())
        rows.append(
            [f"{each.start}-{each.end}", str(model.order), variances, f"{model.peak():.3f}"]
        )
    lines = aligned(rows)
    if more := len(found.segments[_SHOWN:]):
        lines.append(f"and {more:,} more, which --json lists. --margin 20 keeps the clear cuts.")
    return lines
