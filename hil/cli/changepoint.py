from typing import TYPE_CHECKING, Annotated, Any

from hil.cli import _options, _saving, _series, _table_file
from hil.cli._numbers import digits_between, whole_numbers
from hil.cli._options import flag, option
from hil.cli._terminal import aligned
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.identification.changes import ChangePoint, LevelShift


@_table_file.reads_table
def command(
    source: _table_file.TableFile,
    columns: _table_file.Columns = None,
    max_order: _series.MaxOrder = 10,
    window: Annotated[str | None, option("A,B", "Use samples A+1 to B. Default: all.")] = None,
    candidates: Annotated[str | None, option("A,B", "Look for the change from A+1 to B.")] = None,
    level: Annotated[
        bool, flag("--level", "Look for a step in the mean, not in the dynamics.")
    ] = False,
    remove_mean: _series.RemoveMean = False,
    to: _saving.PlotFile = None,
    overwrite: _options.Overwrite = False,
    no_picture: _saving.NoPicture = False,
    as_json: _options.Json = False,
) -> None:
    """Find the sample at which a series changes."""
    from hil.identification.changes import change_point, level_shift

    spans = _pair("--window", window), _pair("--candidates", candidates)
    if level and any(spans):
        raise InputError("--level searches the whole column. Leave out --window and --candidates.")
    picture = None if no_picture else _saving.picture_path(to, f"{source.stem}-changes", overwrite)
    names, series = _series.read_series(source, columns, remove_mean)
    found = level_shift(series) if level else change_point(series, max_order, *spans)
    facts = _as_json(found) if as_json else _as_lines(found)
    _series.present(found, facts, source, names, picture, overwrite)


def _pair(option: str, text: str | None) -> tuple[int, int] | None:
    numbers = whole_numbers(option, text, "400,800")
    return (numbers[0], numbers[1]) if numbers else None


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


def _as_lines(found: "ChangePoint | LevelShift") -> list[str]:
    from hil.identification.changes import LevelShift

    rows = [
        ("sample", str(found.sample)),
        ("posterior", f"{found.posterior:.4f}"),
        ("95% interval", "{} to {}".format(*found.interval())),
        ("AIC", f"{found.aic:.3f} ({found.unchanged_aic:.3f} with no change)"),
    ]
    if isinstance(found, LevelShift):
        digits = digits_between(found.before, found.after)
        sides = [f"mean {mean:.{digits}g}" for mean in (found.before, found.after)]
    else:
        models = (found.before, found.after)
        sides = [f"order {each.order}, residual variance {each.variance:.6g}" for each in models]
    return aligned([*rows, *zip(("before", "after"), sides, strict=True)])
