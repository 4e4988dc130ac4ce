from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _options, _series, _source, _targets
from hil.cli._terminal import print_json, say, say_rows
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.identification.changes import ChangePoint, LevelShift


@_source.reads_table
def command(
    source: _source.Source,
    columns: _source.Columns = None,
    max_order: _series.MaxOrder = 10,
    window: Annotated[
        str | None, typer.Option(metavar="A,B", help="Use samples A+1 to B. Default: all.")
    ] = None,
    candidates: Annotated[
        str | None, typer.Option(metavar="A,B", help="Look for the change from A+1 to B.")
    ] = None,
    level: Annotated[
        bool, typer.Option("--level", help="Look for a step in the mean, not in the dynamics.")
    ] = False,
    remove_mean: _series.RemoveMean = False,
    to: _targets.Picture = None,
    overwrite: _options.Overwrite = False,
    no_picture: _targets.NoPicture = False,
    as_json: _options.Json = False,
) -> None:
    """Find the sample at which a series changes."""
    from hil.identification.changes import change_point, level_shift

    spans = _pair("--window", window), _pair("--candidates", candidates)
    if level and any(spans):
        raise InputError("--level searches the whole column. Leave out --window and --candidates.")
    picture = None if no_picture else _targets.picture_path(to, f"{source.stem}-changes", overwrite)
    names, series = _series.read_series(source, columns, remove_mean)
    found = level_shift(series) if level else change_point(series, max_order, *spans)
    if picture:
        from hil.report import write_changes

        write_changes(found, picture, names=names, source=source.name, overwrite=overwrite)
    if as_json:
        print_json({**_as_json(found), "columns": names, "picture": picture})
        return
    _print(found, names)
    if picture:
        say(f"Picture: {picture}")


def _pair(option: str, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    try:
        first, last = map(int, text.split(","))
    except ValueError:
        raise InputError(f"{option} {text}: give two sample numbers, as in 400,800.") from None
    return first, last


def _as_json(found: "ChangePoint | LevelShift") -> dict[str, Any]:
    before, after = (
        side if isinstance(side, float) else _series.model_as_json(side)
        for side in (found.before, found.after)
    )
    return {
        "sample": found.sample,
        "aic": found.aic,
        "posterior": found.posterior,
        "interval": found.interval(),
        "unchanged_aic": found.unchanged_aic,
        "clear": found.is_clear,
        "before": before,
        "after": after,
        "candidates": found.candidates,
        "aics": found.aics,
        "posteriors": found.posteriors,
    }


def _print(found: "ChangePoint | LevelShift", names: list[str]) -> None:
    say(f" in {', '.join(names)}", label=found.verdict)
    rows = [
        ("sample", str(found.sample)),
        ("posterior", f"{found.posterior:.4f}"),
        ("95% interval", "{} to {}".format(*found.interval())),
        ("AIC", f"{found.aic:.3f} ({found.unchanged_aic:.3f} with no change)"),
    ]
    for name, side in (("before", found.before), ("after", found.after)):
        if isinstance(side, float):
            rows.append((name, f"mean {side:.7g}"))
        else:
            rows.append((name, f"order {side.order}, residual variance {side.variance:.6g}"))
    say_rows(rows)
