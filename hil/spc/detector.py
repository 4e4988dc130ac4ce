"""The part of a chart that simulation needs, and the shifts that it can be tried on."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from hil.blocks import require_finite, require_positive
from hil.linear.arrays import Array

Vector = Any
"""Floats to index: a list, a tuple or an array in plain Python, and an array when compiled."""

Kernel = Callable[[Vector, Vector, Vector], float]

LARGEST_SCORE = 8.0


@dataclass(frozen=True)
class Detector:
    """``kernel(scores, state, settings)`` updates the state and returns the level of one sample.

    The level must not depend on the limit, which is above 0. For a fixed rule that alarms whatever
    the limit, return infinity. ``start`` is the first state, and ``dimension`` counts the scores.
    """

    kernel: Kernel
    start: tuple[float, ...] = ()
    settings: tuple[float, ...] = ()
    dimension: int = 1


@dataclass(frozen=True)
class Shift:
    """A change in the process. ``sigma`` multiplies the noise; the others are in units of sigma.

    ``mean`` moves a variable, or several by that Mahalanobis distance. ``intercept`` and ``slope``
    move a profile's line, which turns about x = 0.
    """

    mean: float = 0.0
    intercept: float = 0.0
    slope: float = 0.0
    sigma: float = 1.0

    def __post_init__(self) -> None:
        require_finite(**dataclasses.asdict(self))
        require_positive(sigma=self.sigma)


@dataclass(frozen=True)
class Scores:
    """How scores are drawn: ``mean`` + ``scale``·N(0, 1), each on its own.

    A last score that is not normal is ``bend(N(0, 1))`` instead, for a smooth function of arrays.
    """

    mean: tuple[float, ...]
    scale: float = 1.0
    bend: Callable[[Array], Array] | None = None


class Simulable(Protocol):
    """What `run_lengths` needs of a chart."""

    @property
    def detector(self) -> Detector: ...
    @property
    def limit(self) -> float: ...
