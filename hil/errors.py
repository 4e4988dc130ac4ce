"""The errors that users meet, and the wording that they share."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any


class HilError(Exception):
    """Base of the errors whose message is written for the user and needs no traceback."""


class InputError(HilError, ValueError):
    """A rig, a table or an argument was refused before anything ran (exit status 2)."""


Place = tuple[str | int, ...]
"""The keys that lead to a value in a rig, such as ``("faults", 0, "signal")``."""


class RigError(InputError):
    """A mistake at ``place`` in a rig. The loader adds the file and the line."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(place, message)
        self.place, self.message = place, message

    def __str__(self) -> str:
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.place)
        return f"{keys[1:]}: {self.message}" if keys else self.message


class RunAborted(HilError):
    """A run stopped early: a block raised, a device was lost, the disk filled (exit status 3).

    ``result`` holds what was recorded until then, or None if the clock never started.
    ``trace`` is the block's own traceback, if a block raised.
    """

    result: Any = None
    trace: str = ""


def suggest(wrong: str, names: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of ``names``, or else lists them."""
    choices = list(dict.fromkeys(names))
    by_lower_case = {name.lower(): name for name in choices}
    # Comparing takes time that grows with the square of the length, and no slip is this long.
    if len(wrong) <= 200 and (near := difflib.get_close_matches(wrong.lower(), by_lower_case, n=1)):
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    if not choices:
        return "There are none to choose from."
    more = f" and {len(choices) - 20} more" if len(choices) > 20 else ""
    return f"Choose from: {', '.join(choices[:20])}{more}."


def over_limit(count: int, what: str, limit: int) -> str:
    """Return the sentence that refuses a ``count`` of ``what``. The caller adds the remedy."""
    figure = f"{count:,}" if count < 10**15 else "a vast number of"
    return f"{figure} {what} is over the limit of {limit:,}."


def own_traceback(error: BaseException) -> str:
    """Format ``error`` from the first frame that is not ours or the import system's."""
    frame = error.__traceback__
    while frame and _is_machinery(frame.tb_frame.f_code.co_filename):
        frame = frame.tb_next
    return "".join(traceback.format_exception(type(error), error, frame)).rstrip()


def _is_machinery(file: str) -> bool:
    return "importlib" in file or Path(file).is_relative_to(Path(__file__).parent)
