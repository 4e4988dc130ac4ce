"""A run's verdict, for people and for programs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.cli._terminal import print_json, say, say_checks, say_doubt, say_files, say_verdict

if TYPE_CHECKING:
    from hil.recording.result import Result


def print_result(result: Result, report: Path | None, as_json: bool) -> None:
    if as_json:
        print_json(_as_json(result) | {"report": report})
        return
    timing = result.manifest["timing"]
    pace = f"{result.ticks:,} ticks in {timing['loop_seconds']:.2f} s"
    say(f": {pace}, seed {result.manifest['seed']}", label=result.name)
    if "lateness_ms" in timing:
        lateness = ", ".join(f"{name} {ms:.2f}" for name, ms in timing["lateness_ms"].items())
        say(f"  late ticks: {timing['late_ticks']:,}; lateness in ms: {lateness}")
    say_checks([(check.passed, check.name, check.message) for check in result.checks])
    for doubt in sorted(result.doubts, key=lambda doubt: not doubt.fails):
        say_doubt(doubt.fails, f"{doubt.message}.", doubt.remedy)
    verdict, _, reason = result.verdict.partition(":")
    say_verdict(result.passed, verdict, reason and f":{reason}", doubted=bool(result.doubts))
    say_files(report=report, run=None if report else result.out)


def _as_json(result: Result) -> dict[str, Any]:
    manifest = result.manifest
    return {
        "name": result.name,
        "passed": result.passed,
        "status": manifest["status"],
        "reason": manifest["reason"],
        "checks": manifest["checks"],
        "doubts": manifest.get("doubts", []),
        "unsafe": manifest.get("unsafe"),  # None, where the run did not record it.
        "ticks": result.ticks,
        "seed": manifest["seed"],
        **manifest["timing"],
        "out": result.out,
    }
