"""Time columns that hold plain numbers: what their heading says, and spreadsheet dates."""

import math
import re

import numpy as np

from hil.tables.columns import Floats
from hil.tables.timestamps import DAY

TIME_NAME = re.compile(
    r"(?:t|.*time(?:stamp)?|date|elapsed|sec(?:ond)?s)(?:[ _/]+(?P<unit>\w+))?|(?P<clock>millis)",
    re.IGNORECASE,
)
_SECONDS_IN = {
    r"ns(ec)?|nanos(ec(ond)?s?)?": 1e-9,
    r"[uµμ]s(ec)?|micros(ec(ond)?s?)?": 1e-6,
    r"ms(ec)?|millis(ec(onde?)?s?|ekunden)?|мс": 1e-3,
    r"s|sec(onde?)?s?|sek(unden?)?|seg(undos)?|с(ек)?|秒": 1.0,
    r"min(ut[eo])?s?|minuten|мин|分": 60.0,
    r"h|hrs?|hours?|std|stunden|heures|horas|ч": 3600.0,
    r"d|days?|tage|jours|días": 86400.0,
    r"unix|epoch|posix|utc": 1.0,
}
# As fractions of a day, these are periods that nobody would choose in seconds.
_LOGGING_PERIODS = (0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 300, 600)


def bare_name(name: str) -> str:
    """Return a column's name without its unit."""
    return re.split(r"[(\[]", name)[0].strip()


def seconds_in_unit(name: str, unit: str) -> float | None:
    """Return the seconds in the unit of a heading like ``Time (ms)`` or ``time_ms``, if any."""
    if not unit and (named := TIME_NAME.fullmatch(name[:100])):
        unit = named["unit"] or named["clock"] or ""
    # Words may stand around it, as in "s since start", but not a factor, as in "10 ms".
    words = [] if re.match(r"\W*x?\d", unit) else re.split(r"[\s,_.]+", unit[:100].lower())
    known = (size for name, size in _SECONDS_IN.items() for w in words if re.fullmatch(name, w))
    return next(known, None)


def may_be_dates(numbers: Floats) -> bool:
    """A spreadsheet counts days from 1900, so these are the years 1982 to 2064."""
    known = numbers[~np.isnan(numbers)]
    return bool(known.size > 1 and known.min() > 30_000 and known.max() < 60_000)


def from_spreadsheet_dates(numbers: Floats, name: str) -> Floats | None:
    """Return seconds since the first, if the name or the spacing shows that these are dates."""
    if not may_be_dates(numbers):
        return None
    known = ~np.isnan(numbers)
    # Saved as text, 10:00:01 is cut to 45362.41668. Rounding to what the digits can tell mends it.
    digits = next((n for n in range(8) if (numbers.round(n) == numbers)[known].all()), 8)
    seconds = (numbers * DAY).round(max(digits - 5, 0))
    seconds = (seconds - seconds[known][0]).round(3)
    period = float(np.median(np.diff(seconds[known])))
    is_usual = any(math.isclose(period, usual, rel_tol=0.01) for usual in _LOGGING_PERIODS)
    return seconds if is_usual or re.search(r"(?<![a-z])dat(e|um)", name.lower()) else None
