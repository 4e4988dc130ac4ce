"""Numbers as the commands that analyse a table take and print them."""

import math

from hil.errors import InputError


def whole_numbers(option: str, text: str | None, example: str) -> tuple[int, ...] | None:
    """Read as many numbers, with commas between, as ``example`` has."""
    if text is None:
        return None
    try:
        if text.count(",") == example.count(","):
            return tuple(map(int, text.split(",")))
    except ValueError:
        pass
    raise InputError(f"{option} {text}: give whole numbers, as in {example}.")


def digits_between(first: float, second: float) -> int:
    """Return the significant digits that show how two figures differ: 7, or more if need be."""
    if not 0 < (gap := abs(first - second)) < math.inf:
        return 7
    return min(max(7, 3 + math.ceil(math.log10(max(abs(first), abs(second)) / gap))), 15)
