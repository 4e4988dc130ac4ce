"""Numbers as people write them: either decimal mark, grouped digits, and words for no value."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>"}
    | {"nan", "-nan", "+nan", "nat", "null", "none", "missing"}
)
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_SPACERS = " \u00a0\u2009\u202f'’"
_OTHER_MARK = {".": ",", ",": "."}


def _grammar(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER_MARK[mark]}{_SPACERS}])\d{{3}}(?:\1\d{{3}})*"
    # "1." is a number, but "1," is a number followed by a separator.
    fraction = r"\.\d*" if mark == "." else r",\d+"
    plain = rf"(?:\d+(?:{fraction})?|[{mark}]\d+)(?:[eEdD][-+−]?\d+)?"
    return re.compile(rf"[-+−]?(?:{plain}|{grouped}(?:{fraction})?)", re.ASCII)


def _translation(mark: str) -> dict[int, str | None]:
    dropped = dict.fromkeys(_OTHER_MARK[mark] + _SPACERS)
    return str.maketrans({**dropped, mark: ".", "−": "-", "d": "e", "D": "e"})


_GRAMMAR = {mark: _grammar(mark) for mark in ".,"}
_TO_PYTHON = {mark: _translation(mark) for mark in ".,"}


def is_missing(cell: str) -> bool:
    """Say whether the cell is empty or spells 'no value'."""
    return cell.strip().lower() in _MISSING


def parse_number(cell: str, mark: str) -> float | None:
    """Return the cell's value with this decimal mark: NaN if missing, None if not a number."""
    cell = cell.strip()
    if _GRAMMAR[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return math.nan if is_missing(cell) else _WORDS.get(cell.lower())


def is_number(cell: str) -> bool:
    """Say whether the cell holds a number, with either decimal mark."""
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def evident_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read in only one way, like 0,25."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def reads_two_ways(cell: str) -> bool:
    """Say whether the cell is like 1,234: a little over one, or over a thousand."""
    return ("." in cell or "," in cell) and all(_GRAMMAR[m].fullmatch(cell.strip()) for m in ".,")
