"""What ``hil segment`` and ``hil changepoint`` share: reading a series, and showing the result."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hil.cli._options import flag, option
from hil.cli._table_file import TableFile
from hil.cli._terminal import print_json, say, say_files

if TYPE_CHECKING:
    from hil.identification.changes import Autoregression, ChangePoint, LevelShift, Segmentation
    from hil.linear.arrays import Array

MaxOrder = Annotated[int, option("M", "The highest order of an AR model.")]
RemoveMean = Annotated[bool, flag("--remove-mean", "Take each column's mean off first.")]


def read_series(
    source: TableFile, columns: list[str] | None, remove_mean: bool
) -> tuple[list[str], "Array"]:
    """Return the names of the columns, and their values side by side."""
    import numpy as np

    from hil.identification.records.channels import as_channels

    table = source.read()
    names = list(dict.fromkeys(source.columns(table, columns)))
    series = np.hstack([as_channels(name, table.column(name)) for name in names])
    if remove_mean:
        series -= np.ma.masked_invalid(series).mean(axis=0).filled(0)
    return names, series


def present(
    found: "Segmentation | ChangePoint | LevelShift",
    facts: dict[str, Any] | list[str],
    source: TableFile,
    names: list[str],
    picture: Path | None,
    overwrite: bool,
) -> None:
    """Draw the picture, and print ``facts``: the keys of ``--json``, or else lines of text."""
    if picture:
        from hil.report import write_changes

        write_changes(found, picture, names=names, source=source.name, overwrite=overwrite)
    if isinstance(facts, dict):
        print_json({**facts, "columns": names, "picture": picture})
        return
    say(f" in {', '.join(names)}", label=found.verdict)
    for line in facts:
        say(f"  {line}")
    say_files(picture=picture)


def model_as_json(model: "Autoregression | None") -> dict[str, Any] | None:
    if model is None:
        return None
    is_single = len(model.covariance) == 1
    return {
        "order": model.order,
        "variance": model.variance if is_single else model.covariance,
        "aic": model.aic,
        "rows": model.rows,
        "coefficients": model.coefficients.ravel() if is_single else model.coefficients,
    }
