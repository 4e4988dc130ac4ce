"""From an input and an output to a `Model`."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError, suggest
from hil.identification.fitting import disturbance
from hil.identification.fitting.disturbance import Disturbance, NoiseKind
from hil.identification.fitting.methods import WEIGHTS, Criterion, Experiment, Method
from hil.identification.fitting.regression import Dynamics, Orders
from hil.identification.fitting.structure import Structure, choose_structure
from hil.identification.models.model import Model, Noise
from hil.identification.records.channels import LARGEST, is_constant
from hil.linear.arrays import Array

_MOST_DELAYS = 200


@dataclass(frozen=True)
class Options:
    """How to fit. These are the keywords of `estimate` and `identify`.

    orders: na, nb and the delay d. Without them, they are chosen.
    delays: the first and last delay to choose from.
    method: the four-step ``ewma``, its first steps ``ewma-ls`` and ``ewma-iv``, or a baseline.
    weight: λ. Without it, the best by ``criterion``: one-step prediction, or free simulation.
    noise, noise_order: the disturbance's model.
    from_rest: the signals are deviations from a known rest, so no level or first state is fitted.
    """

    orders: Sequence[int] | None = None
    delays: Sequence[int] | None = None
    method: Method = "ewma"
    weight: float | None = None
    criterion: Criterion = "prediction"
    noise: NoiseKind = "box-jenkins"
    noise_order: int | None = None
    from_rest: bool = False

    def __post_init__(self) -> None:
        for key, kind in (("method", Method), ("criterion", Criterion), ("noise", NoiseKind)):
            if (value := getattr(self, key)) not in (known := typing.get_args(kind)):
                raise InputError(f"There is no {key} '{value}'. {suggest(str(value), known)}")
        if self.weight is not None and not 0 < self.weight <= 1:
            raise InputError(f"weight must be above 0 and at most 1, not {self.weight:g}.")
        if self.weight is not None and not self.method.startswith("ewma"):
            raise InputError(f"The method {self.method} has no weight. Leave it out.")
        if self.noise_order is not None and not 1 <= self.noise_order <= 60:
            raise InputError(f"The noise order must be from 1 to 60, not {self.noise_order}.")
        if (span := self.delays) is not None and not (
            len(span) == 2 and -1 <= span[0] <= span[1] < span[0] + _MOST_DELAYS
        ):
            raise InputError(
                f"delays must be a first and a last, from -1 up and under {_MOST_DELAYS} apart."
            )
        try:
            Orders.checked(self.smallest)
        except ValueError as error:
            raise InputError(f"{error}.") from None

    @property
    def smallest(self) -> Sequence[int]:
        """The simplest orders that may be fitted."""
        if self.orders is not None:
            return self.orders
        return (1, 1, self.delays[0] if self.delays else 0)

    @property
    def rows_needed(self) -> int:
        orders = Orders.checked(self.smallest)
        return orders.rows_needed + 4 * max((self.noise_order or 0) - orders.long_order, 0)


class Estimator:
    """Scales an input and an output to about 1, fits them, and gives models in their own units."""

    def __init__(self, u: ArrayLike, y: ArrayLike, options: Options) -> None:
        u, y = np.asarray(u, float), np.asarray(y, float)
        _check(u, y, options)
        self.options = options
        self._u0, self._y0 = (0.0, 0.0) if options.from_rest else (float(u.mean()), float(y.mean()))
        self._u_size, self._y_size = np.abs(u - self._u0).max(), np.abs(y - self._y0).max()
        u, y = (u - self._u0) / self._u_size, (y - self._y0) / self._y_size
        self.experiment = Experiment(u, y, options.from_rest)
        self._weights = WEIGHTS if options.weight is None else (options.weight,)

    def structure(self) -> Structure:
        span, method, criterion = self.options.delays, self.options.method, self.options.criterion
        delays = None if span is None else range(span[0], span[1] + 1)
        return choose_structure(self.experiment, delays, method, self._weights, criterion)

    def fit(self, orders: Orders) -> tuple[Dynamics, Disturbance, float]:
        """Return the plant, its noise and the weight that gave them."""
        options = self.options
        best = self.experiment.best(orders, options.method, self._weights, options.criterion)
        noise = disturbance.fit_disturbance(
            self.experiment, best.dynamics, options.noise, options.noise_order
        )
        return best.dynamics, noise, best.weight

    def model(self, dynamics: Dynamics, noise: Disturbance, weight: float, period: float) -> Model:
        long = disturbance.long_autoregression(self.experiment, dynamics)
        noise_model, whitening = (
            Noise(each.variance * self._y_size**2, each.h, each.denominator(dynamics.a))
            for each in (noise, long)
        )
        return Model(
            dynamics.a,
            dynamics.b * self._y_size / self._u_size,
            dynamics.delay,
            period=period,
            u0=self._u0,
            y0=self._y0 + self._y_size * self.experiment.start(dynamics)[0],
            noise=noise_model,
            whitening=whitening,
            notes={
                "method": self.options.method,
                "weight": weight,
                "singular_values": noise.singular_values.tolist(),
            },
        )

    def simulate(self, dynamics: Dynamics, u: Array) -> Array:
        """Run freely over ``u``, which begins with the fitted input, from the fitted start.

        The first outputs are NaN if they answer to inputs from before the record.
        """
        simulated = dynamics.simulate((u - self._u0) / self._u_size)
        if not self.options.from_rest:
            first = dynamics.orders.first_row - dynamics.orders.na
            simulated[:first] = np.nan
            start = self.experiment.start(dynamics)
            simulated[first:] += start @ dynamics.unknown_start(len(u) - first)
        return np.asarray(self._y0 + self._y_size * simulated)


def estimate(
    u: ArrayLike, y: ArrayLike, *, period: float = 1.0, refine: bool = False, **options: Any
) -> Model:
    """Fit a model to every sample of two evenly spaced signals, with no validation or warnings.

    ``options`` are those of `Options`. ``refine`` always takes the prediction-error refinement.
    """
    estimator = Estimator(u, y, Options(**options))
    given = estimator.options.orders
    orders = estimator.structure().chosen if given is None else Orders.checked(given)
    dynamics, noise, weight = estimator.fit(orders)
    if refine:
        dynamics, noise = disturbance.refine(estimator.experiment, dynamics, noise)
    return estimator.model(dynamics, noise, weight, period)


def _check(u: Array, y: Array, options: Options) -> None:
    if u.ndim != 1 or u.shape != y.shape:
        raise InputError("The input and the output must be two lists of the same length.")
    if len(y) < options.rows_needed:
        na, nb, delay = options.smallest
        raise InputError(
            f"There are too few rows: {len(y)} to fit, and orders {na},{nb},{delay} need at least "
            f"{options.rows_needed}. Record a longer test, or fit more of it."
        )
    for name, signal, remedy in (
        ("input", u, "Record a test in which it is moved, such as a PRBS or several steps."),
        ("output", y, "Check the column and the sensor, or move the input further."),
    ):
        if not np.abs(signal).max() <= LARGEST:
            raise InputError(f"The {name} has values that are missing, infinite or beyond 1e100.")
        if is_constant(signal):
            raise InputError(
                f"The {name} is constant at {signal[0]:g} in the rows to fit, so they say nothing "
                f"of the plant. {remedy}"
            )
