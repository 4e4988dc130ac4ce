"""Identifies a record, and judges the model on rows that it has not seen."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.identification.fitting import diagnostics, disturbance
from hil.identification.fitting.diagnostics import fit_percent
from hil.identification.fitting.estimator import Estimator, Options
from hil.identification.fitting.methods import can_simulate
from hil.identification.fitting.regression import Dynamics, Orders
from hil.identification.fitting.structure import Structure
from hil.identification.models import characteristics
from hil.identification.models.model import Model
from hil.identification.models.tuning import PiSettings, suggest_pi
from hil.identification.records.channels import is_constant
from hil.identification.records.record import Record
from hil.linear.arrays import Array

_FITTED_SHARE = 0.7
_FEWEST_TO_VALIDATE = 5


@dataclass(frozen=True, eq=False)
class Identification:
    """A model, and the evidence for it.

    The first ``fitted`` samples of the record gave the model. ``simulated`` is its free run over
    all of them, and ``residuals`` are its one-step prediction errors. ``fits`` has the fit of the
    plain model, and of the refined one if that was tried; ``model`` is the better.
    """

    record: Record
    model: Model
    fitted: int
    simulated: Array
    residuals: Array
    structure: Structure
    fits: dict[str, float]
    warnings: list[str]

    @property
    def is_validated(self) -> bool:
        return self.fitted < len(self.record)

    @property
    def fit(self) -> float:
        """The free run's fit in percent, on the validation rows, or on all if there are none."""
        return fit_percent(self.record.y[self._judged], self.simulated[self._judged])

    @property
    def prediction_fit(self) -> float:
        """The same for predictions one sample ahead."""
        y = self.record.y[self._judged]
        return fit_percent(y, y - self.residuals[self._judged])

    @property
    def orders(self) -> Orders:
        return Orders(len(self.model.a) - 1, len(self.model.b), self.model.delay)

    @cached_property
    def pi_settings(self) -> list[PiSettings]:
        return suggest_pi(self.model)

    @property
    def gain(self) -> float:
        return characteristics.gain(self.model)

    @property
    def modes(self) -> list[characteristics.Mode]:
        return characteristics.modes(self.model)

    @property
    def dead_time(self) -> float:
        """In seconds, not counting the sample that any held input takes to show."""
        return max(self.model.delay, 0) * self.model.period

    def autocorrelation(self, lags: int = 25) -> tuple[Array, float]:
        """Return that of the judged rows' residuals from lag 1, and white noise's 99% bound."""
        errors = self.residuals[self._judged]
        errors = errors[np.isfinite(errors)]
        errors = errors - errors.mean()
        products = [
            errors[lag:] @ errors[:-lag] for lag in range(1, 1 + min(lags, len(errors) // 2))
        ]
        return np.array(products) / (errors @ errors or 1.0), 2.576 / math.sqrt(len(errors))

    @property
    def _judged(self) -> slice:
        return slice(self.fitted if self.is_validated else 0, None)


def identify(
    record: Record, *, fit_rows: int | None = None, refine: bool = False, **options: Any
) -> Identification:
    """Fit the first ``fit_rows`` rows, by default 70%, and validate on the rest.

    ``options`` are those of `Options`. With ``refine``, the prediction-error refinement is kept if
    it simulates the validation rows better.
    """
    settings = Options(**options)
    fitted = _split(record, fit_rows, settings)
    estimator = Estimator(record.u[:fitted], record.y[:fitted], settings)
    first = fitted if fitted < len(record) else 0
    if refine and not first:
        raise InputError("A refinement is kept only if validation prefers it. Fit fewer rows.")
    structure = estimator.structure()
    orders = structure.chosen if settings.orders is None else Orders.checked(settings.orders)
    dynamics, noise, weight = estimator.fit(orders)
    versions = {"plain": (dynamics, noise)}
    if refine:
        versions["refined"] = disturbance.refine(estimator.experiment, dynamics, noise)
    runs = {name: _free_run(estimator, plant, record) for name, (plant, _) in versions.items()}
    fits = {name: fit_percent(record.y[first:], run[first:]) for name, run in runs.items()}
    kept = max(fits, key=lambda name: -math.inf if math.isnan(fits[name]) else fits[name])
    model, simulated = estimator.model(*versions[kept], weight, record.period), runs[kept]

    u, y = record.u[:fitted], record.y[:fitted]
    warnings = [
        *record.warnings,
        *([] if first else ["every row was fitted, so the fit is not a validation"]),
        *diagnostics.of_model(model, fitted),
        *diagnostics.of_input(u, y, simulated[:fitted], orders.na + orders.nb),
        *diagnostics.of_fit(record.y, simulated, first),
    ]
    facts = {"refined": kept == "refined", "fit": fits[kept], "validated": bool(first)}
    model = replace(
        model,
        inputs=record.names[:1],
        outputs=record.names[1:],
        units={name: unit for name, unit in zip(record.names, record.units, strict=True) if unit},
        notes={**model.notes, **facts, "samples": fitted, "warnings": warnings},
    )
    residuals = _residuals(model, record, simulated)
    return Identification(record, model, fitted, simulated, residuals, structure, fits, warnings)


def _split(record: Record, fit_rows: int | None, options: Options) -> int:
    """Return how many samples to fit. By default a record too poor to spare any is fitted whole."""
    if fit_rows is None:
        fitted = round(_FITTED_SHARE * len(record))
        too_poor = fitted < options.rows_needed or is_constant(record.u[:fitted])
        return len(record) if too_poor else fitted
    if not 1 <= fit_rows <= record.rows:
        raise InputError(f"The rows to fit must be from 1 to {record.rows:,}, not {fit_rows:,}.")
    fitted = record.samples_in(fit_rows)
    if 0 < (spare := len(record) - fitted) < _FEWEST_TO_VALIDATE:
        raise InputError(
            f"Too few rows are left to validate on: {spare}. Fit fewer, or all {record.rows:,}."
        )
    return fitted


def _free_run(estimator: Estimator, dynamics: Dynamics, record: Record) -> Array:
    if can_simulate(dynamics, len(record)):
        return estimator.simulate(dynamics, record.u)
    return np.full(len(record), np.nan)


def _residuals(model: Model, record: Record, simulated: Array) -> Array:
    """Return F (y − ŷ). An unstable model has F = A C, and C (A y − B u) needs no free run."""
    assert model.whitening is not None
    f, error = model.whitening.d, record.y - simulated
    if np.isnan(simulated).all():
        f = np.asarray(np.polydiv(f, model.a)[0], float)
        plant = Dynamics(model.a, model.b, model.delay)
        error = plant.equation_error(record.u - model.u0, record.y - model.y0)
    white = np.convolve(error, f, "valid")
    return np.concatenate([np.full(len(record) - len(white), np.nan), white])
