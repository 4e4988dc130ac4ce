"""The report of one run."""

import json
import os
from pathlib import Path

from hil.errors import InputError
from hil.recording.amounts import amount
from hil.recording.result import Result
from hil.report.log import read_log
from hil.report.page import moment, write_page


def write_report(result: Result, to: str | os.PathLike[str] | None = None) -> Path:
    """Write a run's report as one HTML file, by default ``report.html`` in the run's folder."""
    if to is None and result.out is None:
        raise InputError(
            'This run has no folder to hold its report. Name a file, as in to="report.html".'
        )
    path = Path(result.out or "", "report.html") if to is None else Path(to)
    log, drawings = read_log(result), None
    if result.ticks and result.signals:
        from hil.report.drawings import Drawings

        drawings = Drawings(result, log)
    return write_page(
        path,
        "run.html",
        result=result,
        run=result.manifest,
        standing=_standing(result),
        is_strict=_is_strict(result),
        checks=sorted(result.checks, key=lambda check: check.passed),
        log=log,
        drawings=drawings,
        timing=_timing(result),
        rig=json.dumps(result.manifest.get("rig", {}), indent=2, ensure_ascii=False),
    )


def _standing(result: Result) -> str:
    if result.passed:
        return "doubted" if result.doubts else "passed"
    return "failed" if result.complete else "incomplete"


def _is_strict(result: Result) -> bool:
    match result.manifest["rig"]:
        case {"run": {"strict": True}}:
            return True
    return False


def _timing(result: Result) -> dict[str, str]:
    timing = result.manifest.get("timing", {})
    simulated, taken = result.ticks * result.manifest["period"], timing.get("loop_seconds")
    rows = {"Run time": moment(simulated)}
    if taken:
        rows["Wall-clock time"] = amount(float(f"{taken:.3g}"), "s")
        rows["Speed"] = amount(float(f"{simulated / taken:.3g}"), "× real time")
    if timing.get("speed"):
        rows["Paced at"] = amount(timing["speed"], "× real time")
        rows["Late ticks"] = f"{amount(timing.get('late_ticks'))} of {result.ticks:,}"
    for name, lateness in timing.get("lateness_ms", {}).items():
        which = "worst" if name == "max" else f"{name.removeprefix('p')}th percentile"
        rows[f"Lateness, {which}"] = amount(lateness, "ms")
    return rows
