"""What all charts share: a baseline, whitening, missing samples and alarms."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hil.blocks import Emit
from hil.linear.arrays import Array
from hil.spc.detector import Detector
from hil.spc.estimation import Estimation, widen
from hil.spc.whitening import Whitener, autocorrelation, rows_needed

Sample = Sequence[Any]
"""A subgroup's readings, one value of each variable, or a profile's (x, y) points."""

BEYOND_LIMITS = "beyond limits"

# Squares of these stay finite. An overflow would leave NaN in a chart's state, and blind it.
_LARGEST_READING, _SCORE_CLIP = 1e150, 1e100


class Violation(NamedTuple):
    """A rule that a sample breaks. A change of ``side`` or ``cause`` makes it a new alarm."""

    rule: str
    message: str
    side: int = 0
    cause: str | None = None


Shown = tuple[tuple[float, ...], list[Violation]]
"""A chart's outputs for one sample, and the rules that it breaks."""


@dataclass
class Baseline:
    """A chart's keys ``baseline``, ``without`` and ``whiten``, and the samples gathered so far."""

    size: int | None = None
    without: Sequence[int] = ()
    whiten: bool | int = False
    samples: list[Sample | None] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.size is None and (self.whiten or self.without):
            raise ValueError(f"{'whiten' if self.whiten else 'without'} needs a baseline")
        if not 0 <= self.whiten <= 100:
            raise ValueError(f"whiten must be true, or an order up to 100, not {self.whiten}")
        for number in self.without:
            if not 1 <= number <= (self.size or 0):
                raise ValueError(
                    f"without names sample {number}, but the baseline is samples 1 to {self.size}"
                )
        least = rows_needed(1, self.whiten) + self.whiten if self.whiten else 2
        if self.size is not None and (kept := self.kept) < least:
            purpose = "is too short to whiten: it " if self.whiten else ""
            raise ValueError(f"baseline {purpose}must keep at least {least} samples, not {kept}")

    @property
    def kept(self) -> int:
        return (self.size or 0) - len(set(self.without))

    def check(self, given: str, all_given: bool) -> None:
        """Refuse a chart that cannot know its parameters, or has nothing to learn."""
        if (not all_given and self.size is None) or (all_given and self.size and not self.whiten):
            raise ValueError(f"give {given}, or a baseline from which to learn them")


class Chart(ABC):
    """A chart learns from its first ``baseline`` samples, if it has to, and is then frozen.

    Until then the statistic and the limits are missing. A missing sample is skipped: its statistic
    is missing, and the other outputs hold. The first output is ``statistic``.
    """

    inputs: Sequence[str]
    outputs: Sequence[str]
    _arl0: float | None = None
    _caution_due = _promise_fails = False

    def __init__(self, detector: Detector, limit: float, baseline: Baseline, emit: Emit) -> None:
        self.detector, self.limit = detector, limit
        self._baseline, self._emit = baseline, emit
        self._learning, self._in_baseline = baseline.size is not None, False
        self._learned_from = self._judged = self._alarmed = 0
        self._state = list(detector.start)
        self._whitener: Whitener | None = None
        self._standing: list[tuple[str, int, str | None]] = []
        self._plain_limit = limit
        self._shown = tuple(0.0 if port.endswith("alarm") else math.nan for port in self.outputs)

    def step(self, *values: float) -> tuple[float, ...]:
        return self.take(self.sample(values))

    def sample(self, values: Sequence[float]) -> Sample | None:
        """Return what can be charted of some readings, or None if too many are missing."""
        return values if all(map(math.isfinite, values)) else None

    def take(self, sample: Sample | None, in_baseline: bool = False) -> tuple[float, ...]:
        """Learn from one sample or judge it, and return the outputs.

        ``in_baseline`` says that the chart has already learned from this very sample.
        """
        self._in_baseline = in_baseline
        if self._learning:
            self._gather(sample)
            return self._shown
        if self._caution_due and not in_baseline:
            self._warn_if_short()
        scores = self._whitened(sample)
        if sample is None or scores is None:
            return (math.nan, *self._shown[1:])
        level = self.detector.kernel(scores, self._state, self._settings(sample))
        self._shown, violations = self._show(sample, scores, level)
        self._judged += 1
        if violations or self._standing:
            self._announce(violations)
        return self._shown

    def learn(self, samples: Sequence[Sample | None]) -> None:
        """Learn the parameters that were not given. None is a sample missing or left out."""
        present = [sample for sample in samples if sample is not None]
        if len(present) < 2:
            raise ValueError(f"baseline has {len(present)} usable samples, and needs at least 2")
        if np.abs(list(itertools.chain(*present))).max() > _LARGEST_READING:
            raise ValueError("baseline has a reading beyond 1e150. Leave that sample out")
        self._estimate(present)
        if order := self._baseline.whiten:
            self._whitener = Whitener(self._table(samples), None if order is True else order)
        elif correlation := autocorrelation(self._series(samples)):
            effect = "false alarms will be frequent" if correlation > 0 else "shifts may be missed"
            self._emit(
                "warning",
                f"the baseline is autocorrelated ({correlation:.2f} at lag 1), so {effect}. "
                "Set whiten, or sample less often",
            )
        self._learning, self._learned_from, self._caution_due = False, len(present), True

    def allow_for(self, count: int) -> None:
        """Set a limit that follows from ``arl0`` for a baseline of ``count`` samples, or of none.

        This can take a simulation, so a rig does it as it loads and never within a tick.
        """
        if self._arl0 is None:
            return
        limit = self._widened(self._arl0, self._errors(count) if count else None)
        self.limit = limit or self._plain_limit
        self._promise_fails = limit is None

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"samples": self._judged, "in alarm": self._alarmed}
        if self._learning:
            gathered = len(self._baseline.numbers)
            return figures | {"baseline": f"unfinished: {gathered} of {self._baseline.size}"}
        if self._learned_from:
            figures["baseline"] = self._learned_from
        if self._whitener:
            figures["whitening order"] = self._whitener.order
        return figures | {"limit": self.limit} | self._parameters()

    @abstractmethod
    def _estimate(self, samples: Sequence[Sample]) -> None:
        """Set the parameters that were not given. After a failure it is called again."""

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """Return the parameters, for the summary."""

    @abstractmethod
    def _scores(self, sample: Sample) -> Sequence[float]:
        """Return numbers that are independent and standard normal in control."""

    @abstractmethod
    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        """Return the outputs and the broken rules, once the kernel has given ``level``."""

    def _estimation(self, count: int) -> Estimation:
        """Return what ``count`` samples are worth, whitening aside."""
        return Estimation(count, 0)

    def _sensitivity(self) -> tuple[float, float]:
        """Return the exponent and the memory that `Estimation.samples_needed` takes."""
        return 0.0, 1.0

    def _promise(self, arl0: float | None) -> None:
        """Note that the limit stands for ``arl0``, if it does, and allow for the baseline."""
        self._arl0 = arl0
        self.allow_for(self._baseline.kept)

    def _errors(self, count: int) -> Estimation:
        own, width = self._estimation(count), self.detector.dimension
        if not self._baseline.whiten:
            return own
        # The whitener learns the scores' covariance anew. An order left open is taken as 1.
        order = int(self._baseline.whiten)
        rows = max(count - order * (width + 1), width + 1)
        degrees = rows - width + 1
        bias = math.sqrt(degrees / rows / (1 + (width - 1) * order / count))
        return Estimation(count, own.means, degrees, bias, coefficients=order)

    def _widened(self, arl0: float, errors: Estimation | None) -> float | None:
        if errors is None:
            return self._plain_limit
        return widen(self.detector, self._plain_limit, arl0, errors)

    def _warn_if_short(self) -> None:
        self._caution_due, count = False, self._learned_from
        if self._promise_fails:
            self._emit(
                "warning",
                f"no limit was found that gives an arl0 of {self._arl0:g} from a baseline of "
                f"{count} samples, so it is the one for known parameters, and false alarms will "
                "be more frequent. Lengthen the baseline, lower arl0 or relax the other rules",
            )
        elif self._arl0 is None:
            needed = self._errors(count).samples_needed(*self._sensitivity())
            if count < needed:
                self._emit(
                    "warning",
                    f"a baseline of {count} samples is too short for this limit: expect over twice "
                    f"the false alarms of known parameters. Use about {needed:,} samples or more, "
                    "or set the limit by arl0, which allows for the baseline",
                )

    def _settings(self, sample: Sample) -> Sequence[float]:
        return self.detector.settings

    def _series(self, samples: Sequence[Sample | None]) -> Array:
        """Return the columns in which to look for autocorrelation."""
        return self._table(samples)

    def _table(self, samples: Sequence[Sample | None]) -> Array:
        gap = [math.nan] * self.detector.dimension
        rows = (gap if sample is None else self._bounded(sample) for sample in samples)
        return np.array([row if len(row) == len(gap) else gap for row in rows])

    def _bounded(self, sample: Sample) -> Sequence[float]:
        scores = self._scores(sample)
        if math.hypot(*scores) < _SCORE_CLIP:
            return scores
        finite = np.nan_to_num(scores, nan=_SCORE_CLIP)
        return list(finite.clip(-_SCORE_CLIP, _SCORE_CLIP).tolist())

    def _whitened(self, sample: Sample | None) -> Sequence[float] | None:
        scores = None if sample is None else self._bounded(sample)
        if self._whitener is None:
            return scores
        whole = scores is not None and len(scores) == self.detector.dimension
        white = self._whitener.whiten(np.array(scores) if whole else None)
        return None if white is None else list(white.tolist())

    def _gather(self, sample: Sample | None) -> None:
        baseline = self._baseline
        if sample is not None:
            baseline.numbers.append(len(baseline.samples))
        # A long outage must not fill the memory, and a hundred gaps cut any model's history.
        if sample is not None or any(baseline.samples[-100:]):
            baseline.samples.append(sample)
        if len(baseline.numbers) != baseline.size:
            return
        left_out = {baseline.numbers[number - 1] for number in baseline.without}
        samples, baseline.samples, baseline.numbers = baseline.samples, [], []
        try:
            self.learn([None if i in left_out else each for i, each in enumerate(samples)])
        except ValueError as error:  # A chart only watches, so it must not end the run.
            self._emit("warning", f"{error}. Meanwhile the baseline starts again")
            return
        for each in samples if self._whitener else ():
            self._whitened(each)

    def _announce(self, violations: list[Violation]) -> None:
        for rule, message, side, cause in violations:
            if (rule, side, cause) not in self._standing:
                self._emit("alarm", message, rule=rule, **({"cause": cause} if cause else {}))
        self._standing = [(each.rule, each.side, each.cause) for each in violations]
        self._alarmed += bool(violations)


def beyond(statistic: float, side: int = 1) -> Violation:
    words = "above the upper" if side > 0 else "below the lower"
    return Violation(BEYOND_LIMITS, f"{statistic:.5g} is {words} limit", side)


def require_weight(**values: float) -> None:
    for name, value in values.items():
        if not 1e-6 <= value <= 1:
            raise ValueError(f"{name} must be at least 1e-6 and at most 1, not {value:g}")
