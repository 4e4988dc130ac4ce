import math
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _options
from hil.cli._terminal import aligned, print_json, printable, say, warn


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
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. Default: RUN/comparison.html.")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no page.")] = False,
    as_json: _options.Json = False,
) -> None:
    """Hold a run against a baseline, and plot where they part."""
    from hil.campaign.comparison import compare

    amounts = (text.rpartition("=") for text in tolerance or [])
    names = (text.partition("=") for text in signal or [])
    found = compare(
        baseline,
        run,
        tolerance={name or "*": amount for name, _, amount in amounts},
        time_tolerance=time_tolerance,
        signals={name: other or name for name, _, other in names},
        ignore=ignore or [],
        from_=from_,
        until=math.inf if until is None else until,
        report=None if no_report else report or run / "comparison.html",
    )
    if as_json:
        signals = [vars(one) | {"passed": one.passed} for one in found.signals]
        print_json(
            {"passed": found.passed, "verdict": found.verdict, **vars(found), "signals": signals}
        )
        raise typer.Exit(0 if found.passed else 1)
    for note in found.notes:
        warn(note)
    lines = aligned((one.signal, one.message) for one in found.signals)
    for one, line in zip(found.signals, lines, strict=True):
        label, colour = ("  pass  ", "green") if one.passed else ("  FAIL  ", "red")
        say(line, label=label, colour=colour)
    for problem in found.problems:
        say(problem, label="  FAIL  ", colour="red")
    say(label=printable(found.verdict), colour="green" if found.passed else "red")
    if found.report:
        say(f"Report: {found.report}")
    raise typer.Exit(0 if found.passed else 1)
