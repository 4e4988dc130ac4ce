"""The keys of a model and their types, whether they come from a file or from Python."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictBool,
    StrictStr,
    ValidationError,
    ValidationInfo,
)

from hil.errors import suggest
from hil.files.saving import plain
from hil.linear.arrays import Array, require_order

_Schema = TypeVar("_Schema", bound=BaseModel)


def _as_numbers(values: Any, info: ValidationInfo) -> Array:
    try:
        array = np.array(values)
    except ValueError:
        raise ValueError(f"{info.field_name} must have rows of equal length") from None
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{info.field_name} must hold finite numbers only, and at least one")
    return array.astype(float)


_Numbers = Annotated[Array, PlainValidator(_as_numbers)]
_Names = Annotated[Sequence[StrictStr], Field(min_length=1, description="a list of names")]
_FROM_NUMPY = BeforeValidator(plain)


class NoiseFields(BaseModel, extra="forbid"):
    covariance: _Numbers
    h: _Numbers | None = None
    d: _Numbers | None = None


class ModelFields(BaseModel, extra="forbid"):
    """In the order of the file. A description completes the words "it must be"."""

    period: Annotated[float, _FROM_NUMPY] = Field(
        strict=True, gt=0, description="one finite number above 0"
    )
    inputs: _Names
    outputs: _Names
    a: _Numbers
    b: _Numbers
    delay: Annotated[int, _FROM_NUMPY] = Field(
        strict=True, ge=-1, le=10**6, description="a whole number of samples from -1 to 1000000"
    )
    u0: _Numbers = np.zeros(())
    y0: _Numbers = np.zeros(())
    units: Mapping[Any, StrictStr] | None = Field(None, description="a table of text")
    integrated: Annotated[StrictBool | list[StrictBool], _FROM_NUMPY] = Field(
        False, description="true or false, or a list with one for each output"
    )
    noise: Any = None
    whitening: Any = None
    notes: Mapping[Any, Any] | None = Field(None, description="a table")


def validated(schema: type[_Schema], table: Any) -> _Schema:
    """Return the fields of a table, or raise ValueError with the key and what it must be."""
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the better clue.
        problem = max(error.errors(), key=lambda each: each["type"] == "extra_forbidden")
    if not problem["loc"]:
        raise ValueError("it must be a table")
    key, known = str(problem["loc"][0]), schema.model_fields
    if key not in known:
        raise ValueError(f"there is no key '{key}'. {suggest(key, known)}")
    if problem["type"] == "missing":
        raise ValueError(f"'{key}' is missing")
    raise problem.get("ctx", {}).get("error", ValueError(f"{key} must be {known[key].description}"))


def coefficients(name: str, array: Array, rows: int, columns: int, leading: int = 0) -> Array:
    """Check a polynomial's shape. ``leading`` counts the coefficients that need no state."""
    if array.ndim:
        require_order("model", (len(array) - leading) * rows)
    if rows == columns == 1 and array.shape[1:] in {(), (1, 1)} and array.ndim:
        return array.ravel()
    if array.shape[1:] != (rows, columns):
        wanted = "numbers" if rows == columns == 1 else f"{rows} × {columns} matrices"
        raise ValueError(f"{name} must be a list of {wanted}")
    return array


def monic(name: str, array: Array | None, size: int) -> Array:
    """Check a polynomial that starts with 1. Without one, it is 1."""
    array = coefficients(name, np.eye(size)[None] if array is None else array, size, size, 1)
    if (array[0] != np.eye(size)).any():
        raise ValueError(f"{name} must start with {'1' if size == 1 else 'the identity matrix'}")
    return array
