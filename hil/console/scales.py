"""Scales for indicators, and numbers and times as people read them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from hil.blocks import wrapped

MISSING = "no reading"
_HUGE = 1e150  # A run that diverges must not overflow its own scale.


class Scale(NamedTuple):
    low: float
    high: float
    is_compass: bool = False

    @property
    def ends(self) -> list[str]:
        return [short(end % 360 if self.is_compass else end) for end in (self.low, self.high)]

    def fraction(self, value: float) -> float:
        """Return how far up the scale ``value`` is, from 0 to 1."""
        if self.is_compass:
            middle = (self.low + self.high) / 2
            value = middle + wrapped(value - middle)
        return min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)

    def text(self, value: float) -> str:
        """Write ``value`` to about a thousandth of the scale, so that its width holds still."""
        if not math.isfinite(value):
            return MISSING
        four_digits = 3 - math.floor(math.log10(max(abs(self.low), abs(self.high))))
        finest = math.ceil(2.3 - math.log10(self.high - self.low))
        decimals = max(min(finest, max(four_digits, 2)), 0)
        if decimals > 6 or abs(value) >= 1e7:
            return minus(f"{value:.3g}")
        return minus(f"{value:z.{decimals}f}")


def scale_around(values: Iterable[float]) -> Scale:
    """Return a scale with round ends that holds ``values``, and does not magnify a steady one."""
    known = [min(max(float(each), -_HUGE), _HUGE) for each in values if math.isfinite(each)] or [0]
    low, high = min(known), max(known)
    span = max(high - low, 0.02 * max(abs(low), abs(high)))
    span = span if span > 1 / _HUGE else 1.6
    step, middle = round_up(span / 4), (low + high) / 2
    bottom = math.floor((middle - 0.6 * span) / step) * step
    top = math.ceil((middle + 0.6 * span) / step) * step
    return Scale(max(bottom, 0.0) if low >= 0 and high > 0 else bottom, top)


def bearings_around(bearing: float) -> Scale:
    middle = round(bearing, -1) if math.isfinite(bearing) else 0.0
    return Scale(middle - 20, middle + 20, is_compass=True)


def round_up(value: float) -> float:
    """Return the least of … 0.5, 1, 2, 5, 10 … that is at least ``value``."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next((step * decade for step in (1, 2, 5) if step * decade >= value), 10 * decade)


def minus(number: str) -> str:
    return number.replace("-", "−")


def short(value: float) -> str:
    return minus(f"{value:z.6g}")


def clock(seconds: float) -> str:
    """Write a time as m:ss, or as h:mm:ss from the first hour on."""
    minutes, second = divmod(int(seconds + 1e-6), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def seconds_in(text: str) -> float:
    """Read a time given in seconds, as m:ss or as h:mm:ss. Raise `ValueError` if it is not one."""
    parts = [number_in(part) for part in text.split(":")]
    if len(parts) > 3 or any(math.copysign(1, part) < 0 for part in parts):
        raise ValueError(f"'{text[:40]}' is not a time. Give seconds, m:ss or h:mm:ss.")
    return math.fsum(part * 60**place for place, part in enumerate(reversed(parts)))


def number_in(text: str) -> float:
    """Read a finite number. Raise `ValueError`, with words for the user, if it is not one."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        wrong = f"'{text[:40]}' is not a number" if text.strip() else "Nothing was entered"
        raise ValueError(f"{wrong}. Enter a number such as 12.5.")
    return value
