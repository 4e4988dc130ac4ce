"""Splits a signal into bands half an octave apart, and judges how regular the cycles in each are.

A band's filter is a cosine under a short Gaussian. That takes out level and drift exactly, and it
cannot ring on: a step or a spike disturbs three cycles or so and is gone. Each octave works at half
the rate of the one before, so all of them together cost twice the first.
"""

import math
from collections import deque
from itertools import chain, islice
from operator import mul
from typing import NamedTuple

_OCTAVES = 20
_PERIODS = (6.4, 9.0)  # of an octave's two bands, in its own values
_FASTEST = ((2.3, 4), (3.2, 3), (4.5, 2))  # shorter periods, and the cycles in their groups
_SPAN = 1.3  # A band reports periods up to this factor from its own.
_WIDTH = 0.5  # of its Gaussian, in periods
_RIPPLE = 1e-3
_ROUNDING = 1e-9  # of the signal's size
_LENGTH_WEIGHT = 2.5  # In noise, cycles differ so much more in size than in length.
_FASTEST_DECAY = 0.02  # of the amplitude, in each cycle
# So many times the fewest cycles, and the scatter below which they are regular.
_WINDOWS = ((1, 0.12), (2, 0.27), (4, 0.38))
_MOST_REGULAR = 3.0


class Cycle(NamedTuple):
    """The logs of its length and rms, and the lesser of the signal's rise and fall during it."""

    length: float
    size: float
    swing: float


class Finding(NamedTuple):
    """``regularity`` is above 1 for a lasting oscillation. ``period`` is in samples."""

    regularity: float = 0.0
    period: float = math.nan
    amplitude: float = math.nan


class Least:
    """The smallest amplitude that counts. Unless it is given, ripple is ignored if it is under
    0.1% both of the signal's level and of its range so far, as that of a pulsed heater is.
    """

    def __init__(self, given: float | None) -> None:
        self._given, self._low, self._high = given, math.inf, -math.inf

    def add(self, value: float) -> None:
        if not self._low <= value <= self._high:
            self._low, self._high = min(self._low, value), max(self._high, value)

    def at(self, level: float) -> float:
        ripple = _RIPPLE * min(level, self._high - self._low)
        return max(ripple if self._given is None else self._given, _ROUNDING * level, 1e-100)


class Band:
    """Takes one value in ``stride`` samples, and finds cycles of about ``period`` values.

    Cycles of a few values are measured badly, so ``group`` of them count as one.
    """

    def __init__(self, stride: int, period: float, group: int, cycles: int, least: Least) -> None:
        self._stride, self._shortest, self._longest = stride, period / _SPAN, period * _SPAN
        self._group, self._fewest, self._least = group, cycles, least
        self._taps = _wavelet(period)
        self._values = deque[float](maxlen=len(self._taps))
        self._cycles = deque[Cycle](maxlen=cycles * _WINDOWS[-1][0])
        self._last = self._age = self._energy = self._rise = self._fall = 0.0
        self._crossings = self._grace = 0
        self._held_size = 0.0
        self.finding, self.oscillates = Finding(), False

    def add(self, value: float) -> bool:
        """Take the next value, and say whether the finding is new."""
        values = self._values
        values.append(value)
        if len(values) < len(self._taps):
            return False
        change = value - values[-2]
        if change > 0:
            self._rise += change
        else:
            self._fall -= change
        last, now = self._last, sum(map(mul, self._taps, values))
        self._last = now
        self._age += 1
        self._energy += now * now
        if last <= 0 < now:
            self._crossings += 1
            if self._crossings == self._group:
                self._end_cycle(now / (now - last), abs(value))
                return True
        if self._age > 3 * self._longest * self._group and self._cycles:
            self._cycles.clear()
            self.finding, self.oscillates = Finding(), False
            return True
        return False

    def _end_cycle(self, overrun: float, level: float) -> None:
        length, swing = max(self._age - overrun, 1e-3), min(self._rise, self._fall)
        size = math.log(max(self._energy / length, 1e-300)) / 2
        self._cycles.appendleft(Cycle(math.log(length / self._group), size, swing / self._group))
        self._age, self._energy, self._rise, self._fall, self._crossings = overrun, 0.0, 0.0, 0.0, 0
        least = self._least.at(level)
        found = max(self._judge(times * self._fewest, most, least) for times, most in _WINDOWS)
        # An upset spoils the windows for a while, so an oscillation stands until it shrinks.
        if found.regularity > 1:
            self._grace, self._held_size = 2 * self._fewest, size
        elif max(each.size for each in islice(self._cycles, 2)) < self._held_size - math.log(2):
            self._grace = 0
        else:
            self._grace -= 1
        self.oscillates = self._grace > 0
        keeps = found.regularity <= 1 and self.oscillates
        self.finding = self.finding._replace(regularity=found.regularity) if keeps else found

    def _judge(self, count: int, most: float, least: float) -> Finding:
        """Judge the last ``count`` cycles, whose scatter must be under ``most``."""
        if len(self._cycles) < count:
            return Finding()
        lengths, sizes, swings = zip(*islice(self._cycles, count), strict=True)
        length, size = sum(lengths) / count, sum(sizes) / count
        variance = (sum(map(mul, lengths, lengths)) / count - length * length) * _LENGTH_WEIGHT**2
        period = math.exp(length + variance / _LENGTH_WEIGHT**2 / 2)
        if not self._shortest <= period <= self._longest:
            return Finding()
        # An oscillation may grow, so sizes are taken about their trend. The newest comes first.
        ages = (count * count - 1) / 12
        decay = (sum(map(mul, range(count), sizes)) / count - size * (count - 1) / 2) / ages
        variance += sum(map(mul, sizes, sizes)) / count - size * size - decay * decay * ages
        scale = math.sqrt(2) / self._gain(period)
        amplitude = scale * math.exp(min(size - decay * (count - 1) / 2, max(sizes)))
        # A ramp that is rounded or held leaves a sawtooth in the band, but never turns back.
        turns_back = sorted(swings)[count // 2] > 0.7 * scale * math.exp(size)
        if decay > _FASTEST_DECAY * self._group or amplitude < least or not turns_back:
            return Finding()
        most /= math.sqrt(self._group)
        regularity = most / math.sqrt(max(variance, (most / _MOST_REGULAR) ** 2))
        return Finding(regularity, period * self._stride, amplitude)

    def _gain(self, period: float) -> float:
        turn, reach = math.tau / period, len(self._taps) // 2
        halvings = (math.sin(turn / 2) / math.sin(turn / 2 / self._stride) / self._stride) ** 3
        own = sum(tap * math.cos(turn * lag) for lag, tap in enumerate(self._taps, -reach))
        return halvings * own


def _wavelet(period: float) -> list[float]:
    width = _WIDTH * period
    lags = range(-round(2.5 * width), round(2.5 * width) + 1)
    bell = [math.exp(-((lag / width) ** 2) / 2) for lag in lags]
    wave = [math.cos(math.tau * lag / period) for lag in lags]
    mean = sum(map(mul, bell, wave)) / sum(bell)
    return [weight * (each - mean) for weight, each in zip(bell, wave, strict=True)]


class Bank:
    """Bands for periods from 2 samples to 6 million. An oscillation lasts ``cycles`` or more."""

    def __init__(self, cycles: int, amplitude: float | None) -> None:
        self._least = least = Least(amplitude)
        self._octaves = [
            [Band(2**octave, period, 1, cycles, least) for period in _PERIODS]
            for octave in range(_OCTAVES)
        ]
        self._octaves[0] += [Band(1, period, group, cycles, least) for period, group in _FASTEST]
        self._recent = [deque[float](maxlen=4) for _ in self._octaves]
        self._count = 0
        self.bands = list(chain(*self._octaves))

    def add(self, value: float) -> bool:
        """Take the next sample, and say whether any band has a new finding."""
        self._least.add(value)
        news = False
        self._count = count = self._count + 1
        for bands, recent in zip(self._octaves, self._recent, strict=True):
            for band in bands:
                news |= band.add(value)
            recent.append(value)
            if count & 1 or len(recent) < 4:
                break
            count >>= 1
            value = (recent[0] + 3 * (recent[1] + recent[2]) + recent[3]) / 8
        return news
