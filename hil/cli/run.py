import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import _options
from hil.cli._status import Status
from hil.cli._terminal import complain, print_json, say
from hil.cli._verdict import print_verdict, verdict_as_json
from hil.errors import InputError, RunAborted

if TYPE_CHECKING:
    from hil.loop import Loop
    from hil.recording.result import Result


def command(
    rig: _options.Rig,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. Default: a fresh one in runs/."),
    ] = None,
    seed: _options.Seed = None,
    assignments: _options.Set = None,
    speed: _options.Speed = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the checks as JUnit XML.")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
    as_json: _options.Json = False,
) -> None:
    """Run a rig, judge its checks and write a report."""
    from hil.loop import Loop
    from hil.recording.folder import fresh_folder
    from hil.recording.junit import write_junit
    from hil.report import write_report
    from hil.rigfile.document import read_document
    from hil.rigfile.overrides import parse_overrides

    overrides = parse_overrides(assignments or [])
    if speed is not None:
        overrides["run.speed"] = speed
    document, status = read_document(rig), Status()
    with contextlib.ExitStack() as stack:
        if as_json:  # A block's own prints must not spoil the JSON.
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        if out is None:
            out = fresh_folder(document.name)
            stack.callback(_remove_if_empty, out)
        stack.callback(status.stop)
        loop = Loop(document, seed=seed, set=overrides, out=out, on_event=status.hear)
        result, exit_status = _run(loop, status)

    report = None
    try:
        if junit:
            write_junit(result, junit)
        if not no_report and exit_status < 128:
            report = write_report(result)
    except InputError as error:  # The verdict stands, and is still worth printing.
        complain(error)
        exit_status = max(exit_status, 2)
    if as_json:
        print_json(verdict_as_json(result) | {"report": report})
    else:
        print_verdict(result)
        say(f"Report: {report}" if report else f"Run: {out}")
    raise typer.Exit(exit_status)


def _run(loop: "Loop", status: Status) -> tuple["Result", int]:
    """Return the result and the exit status. A run that stops early still has a result."""
    from hil.engine.interrupts import Terminated

    try:
        result = loop.run(status.update)
    except RunAborted as error:
        if error.result is None:
            raise
        status.stop()
        complain(error)
        return error.result, 3
    except (KeyboardInterrupt, Terminated) as stop:
        if not loop.tick:
            raise
        return loop.result(), stop.args[0] if isinstance(stop, Terminated) else 130
    return result, 0 if result.passed else 1


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
        folder.parent.rmdir()
