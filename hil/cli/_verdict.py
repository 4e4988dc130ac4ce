"""A run's verdict, for people and for programs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hil.cli._terminal import aligned, say

if TYPE_CHECKING:
    from hil.recording.result import Result


def print_verdict(result: Result) -> None:
    timing = result.manifest["timing"]
    pace = f"{result.ticks:,} ticks in {timing['loop_seconds']:.2f} s"
    say(f": {pace}, seed {result.manifest['seed']}", label=result.name)
    if "lateness_ms" in timing:
        lateness = ", ".join(f"{name} {ms:.2f}" for name, ms in timing["lateness_ms"].items())
        say(f"  late ticks: {timing['late_ticks']:,}; lateness in ms: {lateness}")
    lines = aligned((check.name, check.message) for check in result.checks)
    for check, line in zip(result.checks, lines, strict=True):
        label, colour = ("  pass  ", "green") if check.passed else ("  FAIL  ", "red")
        say(line, label=label, colour=colour)
    verdict, _, reason = result.verdict.partition(":")
    say(reason and f":{reason}", label=verdict, colour="green" if result.passed else "red")


def verdict_as_json(result: Result) -> dict[str, Any]:
    manifest = result.manifest
    return {
        "name": result.name,
        "passed": result.passed,
        "status": manifest["status"],
        "reason": manifest["reason"],
        "checks": manifest["checks"],
        "ticks": result.ticks,
        "seed": manifest["seed"],
        **manifest["timing"],
        "out": result.out,
    }
