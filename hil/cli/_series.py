"""What ``hil segment`` and ``hil changepoint`` share: the series, and its AR models as JSON."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli._source import Source

if TYPE_CHECKING:
    from hil.identification.changes import Autoregression
    from hil.linear import Array

MaxOrder = Annotated[int, typer.Option(metavar="M", help="The highest order of an AR model.")]
RemoveMean = Annotated[
    bool, typer.Option("--remove-mean", help="Take each column's mean off first.")
]


def read_series(
    source: Source, columns: list[str] | None, remove_mean: bool
) -> tuple[list[str], "Array"]:
    """Return the names of the columns, and their values side by side."""
    import numpy as np

    table = source.read()
    names = list(dict.fromkeys(source.columns(table, columns)))
    series = np.column_stack([table.column(name) for name in names])
    if remove_mean:
        series -= np.ma.masked_invalid(series).mean(axis=0).filled(0)
    return names, series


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
