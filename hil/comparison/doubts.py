"""The doubts of two runs, which may agree only because the same fault acted in neither."""

from dataclasses import asdict
from typing import Any

from hil.recording.result import Result


def doubts_of(baseline: Result, run: Result, strict: bool) -> list[dict[str, Any]]:
    """Tell each once, with the runs that it is ``of``.

    A comparison leaves each run's own verdict aside, so a doubt ``fails`` it only if it is strict.
    """
    found: dict[str, dict[str, Any]] = {}
    for role, result in (("baseline", baseline), ("run", run)):
        for doubt in result.doubts:
            told = found.setdefault(str(doubt), asdict(doubt) | {"fails": strict, "of": []})
            told["of"].append(role)
    return list(found.values())
