import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import _options
from hil.cli._options import argument, flag, option
from hil.cli._terminal import (
    print_json,
    say_checks,
    say_doubt,
    say_files,
    say_verdict,
    warn,
)
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.comparison.comparing import Comparison


def command(
    baseline: Annotated[Path, argument("BASELINE", "The run that is trusted.")],
    run: Annotated[Path, argument("RUN", "The run to hold against it.")],
    tolerance: Annotated[
        list[str] | None,
        option("[SIGNAL=]X", "An amount, or a share of the baseline such as 1%. Default: 0."),
    ] = None,
    time_tolerance: Annotated[
        float, option("SECONDS", "How early or late a value may come.")
    ] = 0.0,
    wrap: Annotated[
        list[str] | None,
        option("[SIGNAL=]TURN", "An angle's whole turn, or 0. Default: 360 for degrees."),
    ] = None,
    signal: Annotated[
        list[str] | None,
        option("NAME[=OTHER]", "Compare only these; OTHER is its name in the run."),
    ] = None,
    ignore: Annotated[list[str] | None, option("NAME", "Leave it out. Names may hold *.")] = None,
    from_: Annotated[float, option("SECONDS", "Judge from this time.", "--from")] = 0.0,
    until: Annotated[float | None, option("SECONDS", "Judge up to this time.")] = None,
    strict: Annotated[bool, flag("--strict", "Fail if either run has a doubt.")] = False,
    to: Annotated[Path | None, option("FILE", "The page. Default: RUN/comparison.html.")] = None,
    overwrite: _options.Overwrite = False,
    no_report: Annotated[bool, flag("--no-report", "Write no page.")] = False,
    as_json: _options.Json = False,
) -> None:
    """Hold a run against a baseline, and plot where they part."""
    from hil.comparison.comparing import compare
    from hil.comparison.pairing import split_pair
    from hil.recording.folder import open_run

    if to and to.suffix.lower() != ".html":
        raise InputError(f"--to {to}: the comparison is a page, so end its name in .html.")
    if to and to.exists() and not overwrite:
        raise InputError(f"{to} exists. Name another file, or add --overwrite.")
    trusted = open_run(baseline)
    found = compare(
        trusted,
        run,
        tolerance=_by_name(tolerance),
        time_tolerance=time_tolerance,
        wrap=_by_name(wrap),
        signals=dict(split_pair(text, trusted) for text in signal or []),
        ignore=ignore or [],
        from_=from_,
        until=math.inf if until is None else until,
        strict=strict,
        to=None if no_report else to or run / "comparison.html",
    )
    if as_json:
        signals = [vars(one) | {"passed": one.passed} for one in found.signals]
        print_json(
            {"passed": found.passed, "verdict": found.verdict, **vars(found), "signals": signals}
        )
    else:
        _print_comparison(found)
    raise typer.Exit(0 if found.passed else 1)


def _by_name(texts: list[str] | None) -> dict[str, str]:
    parts = (text.rpartition("=") for text in texts or [])
    return {name or "*": amount for name, _, amount in parts}


def _print_comparison(found: "Comparison") -> None:
    for note in found.notes:
        warn(note)
    say_checks([(one.passed, one.signal, one.message) for one in found.signals])
    for problem in found.problems:
        say_verdict(False, "  FAIL  ", problem)
    for doubt in found.doubts:
        extent = f"In the {' and the '.join(doubt['of'])}."
        say_doubt(doubt["fails"], f"{doubt['message']}.", doubt["remedy"], extent)
    say_verdict(found.passed, found.verdict, doubted=bool(found.doubts))
    say_files(report=found.report)
