"""Run lengths by simulation, and the limit that gives a wanted in-control run length."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hil.blocks import require_positive
from hil.errors import InputError
from hil.host.processes import usable_cores
from hil.linear.arrays import Array
from hil.spc.detector import LARGEST_SCORE, Detector, Scores, Shift, Simulable

Lengths = NDArray[np.int64]

_LONGEST = 20_000_000
_MOST_RUNS = 100_000_000
LARGEST_ARL0 = 100_000
_BATCHES = 32  # Each has its own stream, so the result does not depend on the number of cores.
_CALIBRATION_SAMPLES = 15_000_000
_PADDING = 16  # floats after a thread's arrays, so that two threads never share a cache line


@dataclass(frozen=True)
class RunLengths:
    """The length of each run, in samples, counting the one that alarmed."""

    lengths: Lengths

    @property
    def arl(self) -> float:
        """The average run length."""
        return float(self.lengths.mean())

    @property
    def standard_error(self) -> float:
        return float(self.lengths.std(ddof=1)) / math.sqrt(len(self.lengths))

    @property
    def median(self) -> float:
        return float(np.median(self.lengths))

    def alarm_by(self, sample: int) -> tuple[float, float]:
        """Return the probability of an alarm at or before ``sample``, and its standard error."""
        chance = float((self.lengths <= sample).mean())
        return chance, math.sqrt(chance * (1 - chance) / len(self.lengths))


def run_lengths(
    chart: Simulable,
    shift: Shift | None = None,
    *,
    runs: int = 20_000,
    after: int = 0,
    cyclical: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> RunLengths:
    """Simulate a chart whose parameters are known, on independent normal samples.

    With ``after`` = 0 the shift is there from the first sample: the zero state. Otherwise it
    follows that many samples in control, and lengths count from it: the steady state. A run with a
    false alarm before the shift is drawn again or, if ``cyclical``, resets its chart and goes on.
    ``progress`` is given the number of runs just finished.
    """
    if not 2 <= runs <= _MOST_RUNS:
        raise InputError(f"runs must be from 2 to {_MOST_RUNS:,}, not {runs:,}.")
    if not 0 <= after <= _LONGEST:
        raise InputError(f"after must be from 0 to {_LONGEST:,} samples, not {after:,}.")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}.")
    shift, dimension = shift or Shift(), chart.detector.dimension
    scores = chart.shifted(shift) if hasattr(chart, "shifted") else moved(dimension, shift)
    experiment = _Simulation(
        chart.detector, scores, np.array([chart.limit], float), after, cyclical
    )
    return RunLengths(experiment.run(runs, seed, workers, progress)[:, 0])


def moved(dimension: int, shift: Shift) -> Scores:
    """Return the scores of a chart that knows of no line: the mean moves the first of them."""
    if shift.slope or (shift.intercept and dimension > 1):
        raise InputError(
            "This chart watches no profile, so it has no intercept or slope. Shift its mean, or "
            "name a profile chart, such as profile, profile-mewma or profile-t2."
        )
    return Scores((shift.mean + shift.intercept, *[0.0] * (dimension - 1)), shift.sigma)


def choose_limit(
    detector: Detector,
    limit: float | None,
    arl0: float | None,
    default: float | None = None,
    exact: Callable[[float], float] | None = None,
) -> float:
    """Return a chart's ``limit``, or the one for ``arl0``, or ``default``, or the one for 370.

    ``exact`` gives the limit for an in-control run length, where there is a closed form.
    """
    if limit is not None and arl0 is not None:
        raise ValueError("arl0 sets the limit, so give only one of the two")
    if limit is not None:
        require_positive(limit=limit)
        return limit
    if arl0 is None and default is not None:
        return default
    arl0 = 370.0 if arl0 is None else arl0
    if not 2 <= arl0 < 1e15:
        raise ValueError(f"arl0 must be from 2 to 1e15 samples, not {arl0:g}")
    return exact(arl0) if exact else find_limit(detector, arl0)


@lru_cache(maxsize=256)
def find_limit(detector: Detector, arl0: float, *, runs: int | None = None) -> float:
    """Return the limit whose zero-state run length in control averages ``arl0``.

    The streams are fixed, so the answer is always the same. The run length that it really gives
    has a relative standard error of about 1/√runs: by default 0.5% at 370, and 3% at most.
    """
    if not 2 <= arl0 <= LARGEST_ARL0:
        raise InputError(
            f"arl0 must be from 2 to {LARGEST_ARL0:,} to be found by simulation, not {arl0:g}. "
            "Give a limit instead."
        )
    runs = runs or int(np.clip(_CALIBRATION_SAMPLES / arl0, 1000, 100_000))
    # A level does not depend on the limit, so one pass gives the run length for a whole ladder.
    wide = np.geomspace(1e-4, 1e6, 1200)
    rough = _in_control(detector, wide, 200, seed=2**32, longest=math.ceil(6 * arl0))
    if rough[0] > 2 * arl0:  # Finding by how much would take the longest of all.
        raise InputError(f"arl0 cannot be {arl0:g}: even the lowest limit gives over twice that.")
    low = wide[max(int(np.searchsorted(rough, arl0 / 1.6)) - 1, 0)]
    high = wide[np.searchsorted(rough, min(1.5 * arl0, rough[-1]))]
    ladder = np.geomspace(low, high, 24)
    arls = _in_control(detector, ladder, runs, seed=2**32 + 1, longest=math.ceil(100 * arl0))
    if arls[-1] < arl0:
        raise InputError(
            f"arl0 cannot be {arl0:g}: whatever the limit, this chart's other rules alarm about "
            f"every {arls[-1]:.0f} samples. Ask for less, or relax those rules."
        )
    if arls[0] > arl0:
        raise InputError(f"arl0 cannot be {arl0:g}: even the lowest limit gives {arls[0]:.3g}.")
    return float(f"{np.interp(math.log(arl0), np.log(arls), ladder):.5g}")


def _in_control(detector: Detector, limits: Array, runs: int, seed: int, longest: int) -> Array:
    experiment = _Simulation(detector, moved(detector.dimension, Shift()), limits, cut_at=longest)
    return np.asarray(experiment.run(runs, seed).mean(axis=0))


@dataclass
class _Simulation:
    """With ``cut_at``, a run that gets so long counts as ending there."""

    detector: Detector
    scores: Scores
    limits: Array
    after: int = 0
    cyclical: bool = False
    cut_at: int = 0

    def run(
        self,
        runs: int,
        seed: int,
        workers: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> Lengths:
        """Return the run lengths, with a row for each run and a column for each limit."""
        lengths, stop = np.empty((runs, len(self.limits)), np.int64), np.zeros(1, bool)
        batches = np.array_split(lengths, min(_BATCHES, math.ceil(runs / 100)))
        streams = np.random.SeedSequence(seed).spawn(len(batches))
        fill = self._filler(stop)
        with ThreadPoolExecutor(workers or usable_cores()) as pool:
            try:
                for batch, whole in zip(batches, pool.map(fill, batches, streams), strict=True):
                    if not whole:
                        raise InputError(self._why_unfinished())
                    if progress:
                        progress(len(batch))
            finally:
                stop[0] = True  # After an error or Ctrl-C, the threads end with their present run.
        return lengths

    def _filler(self, stop: NDArray[np.bool_]) -> Callable[[Lengths, np.random.SeedSequence], bool]:
        from hil.spc._compiled import compiled, simulate

        detector, scores = self.detector, self.scores
        if len(scores.mean) != detector.dimension:
            raise ValueError(f"the chart has {detector.dimension} scores, not {len(scores.mean)}")
        kernel = compiled(detector.kernel)
        start, settings = np.array(detector.start, float), np.array(detector.settings, float)
        normals = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, 4097)
        bend = scores.bend(normals) if scores.bend else np.empty(0)
        draws = (np.array(scores.mean, float), float(scores.scale), bend, LARGEST_SCORE)
        plan = (self.limits, self.after, self.cyclical, self.cut_at or _LONGEST, self.cut_at > 0)

        def fill(lengths: Lengths, stream: np.random.SeedSequence) -> bool:
            rng = np.random.Generator(np.random.SFC64(stream))
            room = (np.empty(n + _PADDING)[:n] for n in (len(start), detector.dimension))
            return bool(simulate(kernel, rng, start, settings, *draws, *plan, lengths, stop, *room))

        return fill

    def _why_unfinished(self) -> str:
        never = f"A run went {_LONGEST:,} samples without an alarm"
        if self.after and not self.cyclical:
            never += f", or none lasted the {self.after:,} samples before the shift"
        return f"{never}, so the run length cannot be simulated. Change the limit or the shift."
