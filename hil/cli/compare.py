import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import _options
from hil.cli._terminal import aligned, print_json, say, warn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.comparison.comparing import Comparison


def command(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE", help="The run that is trusted.")],
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run to hold against it.")],
    tolerance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SIGNAL=]X",
            help="An amount, or a share of the baseline such as 1%. Default: 0.",
        ),
    ] = None,
    time_tolerance: Annotated[
        float, typer.Option(metavar="SECONDS", help="How early or late a value may come.")
    ] = 0.0,
    wrap: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SIGNAL=]TURN", help="An angle's whole turn, or 0. Default: 360 for degrees."
        ),
    ] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=OTHER]", help="Compare only these; OTHER is its name in the run."
        ),
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave it out. Names may hold *.")
    ] = None,
    from_: Annotated[
        float, typer.Option("--from", metavar="SECONDS", help="Judge from this time.")
    ] = 0.0,
    until: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Judge up to this time.")
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. Default: RUN/comparison.html.")
    ] = None,
    overwrite: _options.Overwrite = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no page.")] = False,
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
    lines = aligned((one.signal, one.message) for one in found.signals)
    for one, line in zip(found.signals, lines, strict=True):
        label, colour = ("  pass  ", "green") if one.passed else ("  FAIL  ", "red")
        say(line, label=label, colour=colour)
    for problem in found.problems:
        say(problem, label="  FAIL  ", colour="red")
    say(label=found.verdict, colour="green" if found.passed else "red")
    if found.report:
        say(f"Report: {found.report}")
