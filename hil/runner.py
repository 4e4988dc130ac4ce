"""Runs a rig from start to verdict."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

from hil.errors import InputError, RunAborted
from hil.loop import Loop
from hil.recording.result import Result
from hil.rigfile.document import RigSource


def run(
    rig: RigSource,
    *,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    speed: float | None = None,
    report: bool = True,
) -> Result:
    """Run a rig, given as a path, a shipped rig's name or a dict, and return its result.

    ``set`` overrides keys, as in ``{"pi.kp": 2}``. ``speed`` paces the run to the wall clock:
    1 is real time. Nothing is written unless ``out`` names a new or empty folder, which then
    gets a report too unless ``report`` is false.

    A failed check is a result, with ``passed`` false. A mistake in the rig raises `InputError`.
    A run that stops early raises `RunAborted`, whose ``result`` holds what was recorded.
    """
    overrides = {**(set or {}), **({} if speed is None else {"run.speed": speed})}
    try:
        result = Loop(rig, seed=seed, set=overrides, out=out).run()
    except RunAborted as error:
        if report:
            report_if_possible(error.result)
        raise
    if report and result.out:
        from hil.report import write_report

        write_report(result)
    return result


def report_if_possible(result: Result | None) -> None:
    """Report on a run that stopped early, without hiding why: the disk may be full."""
    from hil.report import write_report

    if result and result.out:
        with contextlib.suppress(InputError):
            write_report(result)
