"""Which signals a comparison takes, and which of its settings each one gets."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from hil.errors import InputError, suggest
from hil.recording.result import Result

_Setting = TypeVar("_Setting")


def paired(
    baseline: Result, signals: Sequence[str] | Mapping[str, str], ignore: Sequence[str]
) -> dict[str, str]:
    """Map each chosen signal of the baseline to its name in the run."""
    chosen = signals if isinstance(signals, Mapping) else {name: name for name in _listed(signals)}
    ignored = {name for pattern in _listed(ignore) for name in _matching(pattern, baseline)}
    return {
        name: name if against == pattern else against
        for pattern, against in (chosen or {"*": "*"}).items()
        for name in _matching(pattern, baseline)
        if name not in ignored
    }


def by_signal(baseline: Result, given: _Setting | Mapping[str, _Setting]) -> dict[str, _Setting]:
    """Spread a setting over the signals. A name beats a pattern, and a longer pattern a shorter."""
    table = given if isinstance(given, Mapping) else {"*": given}
    return {
        name: table[pattern]
        for pattern in sorted(table, key=lambda pattern: (pattern in baseline, len(pattern)))
        for name in _matching(pattern, baseline)
    }


def split_pair(text: str, baseline: Result) -> tuple[str, str]:
    """Read ``NAME`` or ``NAME=OTHER``, where either may have an = of its own."""
    ends = [len(text), *(place for place, letter in enumerate(text) if letter == "=")]
    end = next((end for end in ends if _found(text[:end], baseline)), ends[-1] or len(text))
    return text[:end], text[end + 1 :] or text[:end]


def _listed(names: Iterable[str]) -> Iterable[str]:
    return [names] if isinstance(names, str) else names


def _found(pattern: str, baseline: Result) -> list[str]:
    """Only * is special: the brackets of ``log.T [K]`` are part of its name."""
    if pattern in baseline:
        return [pattern]
    expression = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), re.DOTALL)
    return list(filter(expression.fullmatch, baseline.signals))


def _matching(pattern: str, baseline: Result) -> list[str]:
    if names := _found(pattern, baseline):
        return names
    remedy = suggest(pattern, baseline.signals)
    raise InputError(f"The baseline has no signal '{pattern}'. {remedy}")
