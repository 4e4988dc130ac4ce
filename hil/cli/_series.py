"""What ``hil segment`` and ``hil changepoint`` share: the series, and the picture of the result."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.chart import _column_names, _fresh_name

if TYPE_CHECKING:
    from hil.identification.changes import Autoregression, ChangePoint, LevelShift, Segmentation
    from hil.linear import Array

Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="C", help="A name or a number from 1; several as a,b,c."),
]
MaxOrder = Annotated[int, typer.Option(metavar="M", help="The highest order of an AR model.")]
RemoveMean = Annotated[
    bool, typer.Option("--remove-mean", help="Take each column's mean off first.")
]
Picture = Annotated[
    Path | None,
    typer.Option(
        "--out", "--to", metavar="FILE", help="A .png, .svg or .html. Default: a new PNG here."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the picture if it exists.")]
NoPicture = Annotated[bool, typer.Option("--no-picture", help="Draw nothing.")]


def read_series(
    file: Path, columns: list[str] | None, remove_mean: bool, **reading: Any
) -> tuple[list[str], "Array"]:
    """Return the names of the columns, and their values side by side."""
    import numpy as np

    from hil.tables import read_table

    table = read_table(file, **reading)
    names = list(dict.fromkeys(_column_names(table, columns or [], file)))
    series = np.column_stack([table.column(name) for name in names])
    if remove_mean:
        series -= np.ma.masked_invalid(series).mean(axis=0).filled(0)
    return names, series


def draw(
    found: "Segmentation | ChangePoint | LevelShift",
    names: list[str],
    file: Path,
    out: Path | None,
    overwrite: bool,
) -> Path:
    from hil.report.changes import write_changes

    out = out or _fresh_name(file, "changes")
    return write_changes(found, out, names=names, source=file.resolve().name, overwrite=overwrite)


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
