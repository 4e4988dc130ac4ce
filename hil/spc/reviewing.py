"""Charts samples that have already been taken."""

from __future__ import annotations

import inspect
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.linear.arrays import Array
from hil.spc.chart import Chart, Sample
from hil.spc.multivariate import Multivariate
from hil.spc.profiles.charts import ProfileChart
from hil.spc.samples import Samples
from hil.spc.univariate.chart import Univariate
from hil.spc.univariate.shewhart import Individuals, Xbar
from hil.spc.univariate.spread import MovingRange, Range, Stdev


@dataclass
class Review:
    """What a chart made of some samples, which count from 1.

    ``review["statistic"]`` gives an output for every sample. ``alarms`` has the ``sample``,
    ``rule`` and ``message`` of each new alarm. ``spread`` is the chart of spread that goes with an
    individuals or x-bar chart.
    """

    chart: Any
    samples: Samples
    baseline: int = 0
    without: Sequence[int] = ()
    outputs: dict[str, Array] = field(default_factory=dict)
    alarms: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    spread: Review | None = None

    def __getitem__(self, output: str) -> Array:
        return self.outputs[output]

    @property
    def title(self) -> str:
        return str(getattr(self.chart, "title", type(self.chart).__name__))

    @property
    def summary(self) -> dict[str, Any]:
        """The parameters in force and, given a specification, the capability."""
        return dict(self.chart.summary()) if hasattr(self.chart, "summary") else {}

    @property
    def signals(self) -> list[int]:
        """The numbers of the samples in alarm."""
        alarmed = (self["alarm"] > 0) & ~np.isnan(self["statistic"])
        return list((np.flatnonzero(alarmed) + 1).tolist())

    def last(self, output: str) -> float:
        """Return the last value of an output, such as a limit, or NaN if it has none."""
        values = self.outputs.get(output, np.empty(0))
        known = values[np.isfinite(values)]
        return float(known[-1]) if len(known) else math.nan


def review(
    kind: type[Any],
    samples: Samples | Sequence[Any] | Array,
    /,
    *,
    baseline: int | None = None,
    without: Sequence[int] = (),
    **keys: Any,
) -> Review:
    """Chart ``samples`` with a chart of class ``kind``, built with ``keys``.

    A sample is a number, or the readings of a subgroup, of several variables or of a profile. What
    the keys leave open is learned from the first ``baseline`` samples, by default all, less those
    in ``without``. Then every sample is judged, from the first.
    """
    if not isinstance(samples, Samples):
        samples = Samples([np.asarray(row, float).ravel().tolist() for row in samples])
    if not (count := len(samples.readings)):
        raise InputError("There are no samples to chart.")
    if baseline is not None and baseline < 2:
        raise InputError(f"baseline must be at least 2 samples, not {baseline}.")
    if baseline is not None and baseline > count:
        raise InputError(f"baseline is {baseline} samples, but there are only {count}.")
    if baseline is None and issubclass(kind, Chart) and (without or _must_learn(kind, keys)):
        baseline = count
    found = Review(None, samples, baseline or 0, without, warnings=list(samples.warnings))
    try:
        _judge(found, kind, _shape(kind, samples, keys) | keys)
    except ValueError as error:
        message = str(error).rstrip(".")
        raise InputError(message if message.endswith("?") else f"{message}.") from None
    found.spread = _spread(found, keys)
    return found


def period_for(kind: type[Any], period: float | None = None) -> dict[str, float]:
    """Return a chart's ``period`` outside a rig. Failing one, its default stands, or 1 s."""
    parameter = inspect.signature(kind).parameters.get("period")
    if parameter is None or (period is None and parameter.default is not parameter.empty):
        return {}
    return {"period": period or 1.0}


def _must_learn(kind: type[Any], keys: dict[str, Any]) -> bool:
    needed = kind.standard(keys) if hasattr(kind, "standard") else ()
    return bool(keys.get("whiten")) or any(keys.get(key) is None for key in needed)


def _shape(kind: type[Any], samples: Samples, keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that follow from the shape of the samples, or refuse that shape."""
    sizes = [len(readings) for readings in samples.readings]
    size = max(statistics.multimode(sizes))
    if issubclass(kind, ProfileChart):
        return _profile_shape(samples, keys)
    if samples.x:
        raise ValueError("x is for profile charts, such as profile")
    if issubclass(kind, Multivariate):
        if samples.grouped or min(sizes) < max(sizes):
            raise ValueError("This chart takes a reading of each variable as a sample, ungrouped")
        if keys.get("variables", size) != size:
            raise ValueError(f"variables is {keys['variables']}, but there are {size} columns")
        return {"variables": size}
    if not issubclass(kind, Univariate):
        return {"variables": size} if "variables" in inspect.signature(kind).parameters else {}
    if "subgroup" in keys:
        raise ValueError("subgroup follows from the samples. Group the rows with subgroup or size")
    default = inspect.signature(kind).parameters.get("subgroup")
    if default is None and max(sizes) > 1:
        raise ValueError("This chart takes one reading as a sample. For subgroups use xbar")
    if default and default.default > 1 and max(sizes) < 2:
        raise ValueError(
            "This chart needs subgroups of 2 or more readings. Name the subgroup column, give "
            "their size, or give a column for each reading"
        )
    return {"subgroup": max(size, min(default.default, 2))} if default else {}


def _profile_shape(samples: Samples, keys: dict[str, Any]) -> dict[str, Any]:
    if samples.x and max(map(len, samples.x)) < 3:
        raise ValueError(
            "A profile needs 3 or more points. Name the subgroup column that says which rows make "
            "a profile, or give a column for each point"
        )
    if samples.x and "x" in keys:
        raise ValueError("Give x only once: the samples already have their positions")
    if not samples.x and {len(keys.get("x", ()))} != set(map(len, samples.readings)):
        raise ValueError("x must give the position of each reading of a profile")
    return {}


def _judge(found: Review, kind: type[Any], keys: dict[str, Any]) -> None:
    rows: list[Any] = []

    def emit(kind: str, message: str, **details: Any) -> None:
        if kind == "alarm":
            found.alarms.append({"sample": len(rows) + 1, **details, "message": message})
        elif kind == "warning":
            found.warnings.append(message)

    learning = {"baseline": found.baseline, "without": found.without}
    keys = keys | {key: value for key, value in learning.items() if value}
    found.chart = chart = _build(
        kind, keys, {"emit": emit, **period_for(kind, found.samples.period)}
    )
    if not {"statistic", "alarm"} <= set(chart.outputs):
        raise ValueError(f"{kind.__name__} is not a chart: it has no statistic and alarm")
    if isinstance(chart, Chart):
        samples = _usable(chart, found)
        if found.baseline:
            kept = enumerate(samples[: found.baseline], 1)
            taught = [None if number in found.without else each for number, each in kept]
            chart.learn(taught)
            # The error of estimation tells only against samples that had no part in the estimate.
            chart.allow_for(sum(map(bool, taught)) if len(samples) > found.baseline else 0)
        for number, sample in enumerate(samples, 1):
            rows.append(
                chart.take(sample, number <= found.baseline and number not in found.without)
            )
    else:
        for readings in found.samples.readings:
            if len(readings) != len(chart.inputs):
                raise ValueError(f"This chart needs a column for each of {', '.join(chart.inputs)}")
            rows.append(chart.step(*readings))
        gaps = ~np.isfinite(found.samples.readings).all(axis=1)
        _warn_of(found, (np.flatnonzero(gaps) + 1).tolist(), "had a missing reading")
    found.outputs = dict(zip(chart.outputs, np.array(rows, float).T, strict=True))
    if np.isnan(found["statistic"]).all():  # "No signals" would pass for a process in control.
        raise ValueError("No sample could be judged: there are too few readings for this chart")


def _build(kind: type[Any], keys: dict[str, Any], offered: dict[str, Any]) -> Any:
    signature = inspect.signature(kind)
    keys = keys | {key: value for key, value in offered.items() if key in signature.parameters}
    try:
        signature.bind(**keys)
    except TypeError as error:
        raise ValueError(f"{kind.__name__} cannot be built from these keys: {error}") from None
    return kind(**keys)


def _usable(chart: Chart, found: Review) -> list[Sample | None]:
    readings, x = found.samples.readings, found.samples.x
    if isinstance(chart, ProfileChart) and x:
        samples = list(map(chart.sample, readings, x))
    else:
        samples = list(map(chart.sample, readings))
    if not any(samples):
        raise ValueError("Every sample is missing, or has too few readings for this chart")
    skipped = [number for number, sample in enumerate(samples, 1) if sample is None]
    _warn_of(found, skipped, "had too little to chart: skipped")
    return samples


def _warn_of(found: Review, numbers: list[int], words: str) -> None:
    if numbers:
        others = f", and {len(numbers) - 1:,} more," if numbers[1:] else ""
        found.warnings.append(f"sample {numbers[0]}{others} {words}")


def _spread(found: Review, keys: dict[str, Any]) -> Review | None:
    if isinstance(found.chart, Individuals):
        kind: type[Chart] = MovingRange
    elif isinstance(found.chart, Xbar):
        kind = Stdev if keys.get("spread") == "stdev" else Range
    else:
        return None
    shared: dict[str, Any] = {key: keys[key] for key in ("sigma", "whiten") if key in keys}
    if found.baseline and _must_learn(kind, shared):
        shared |= {"baseline": found.baseline, "without": found.without}
    try:
        return review(kind, replace(found.samples, warnings=[]), **shared)
    except InputError as error:  # The chart of means may stand where this one cannot.
        found.warnings.append(f"there is no chart of spread: {str(error).rstrip('.')}")
        return None
