"""The errors that users meet, and the wording that they share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class HilError(Exception):
    """Base of the errors whose message is written for the user and needs no traceback."""


class InputError(HilError, ValueError):
    """A rig, a table or an argument was refused before anything ran (exit status 2)."""


class RunAborted(HilError):
    """A run stopped early: a block raised, a device was lost, the disk filled (exit status 3).

    ``result`` holds what was recorded until then.
    """

    result: Any = None


def suggest(wrong: str, names: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of ``names``, or else lists them."""
    by_lower_case = {name.lower(): name for name in names}
    if near := difflib.get_close_matches(wrong.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    choices = list(by_lower_case.values())
    if not choices:
        return "There are none to choose from."
    more = f" and {len(choices) - 20} more" if len(choices) > 20 else ""
    return f"Choose from: {', '.join(choices[:20])}{more}."
