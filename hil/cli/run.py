import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _options
from hil.cli._options import flag, option
from hil.cli._status import Status
from hil.cli._terminal import print_error, say
from hil.cli._verdict import print_result
from hil.errors import InputError, RunAborted

if TYPE_CHECKING:
    from hil.console import Watcher
    from hil.loop import Loop
    from hil.recording.result import Entry, Result
    from hil.rigfile.document import Document

_CTRL_C = 130


def command(
    rig: _options.Rig,
    out: _options.Out = None,
    seed: _options.Seed = None,
    assignments: _options.Set = None,
    speed: _options.Speed = None,
    strict: _options.Strict = False,
    repeat: Annotated[
        bool, flag("--repeat", "Check that a second run of the same seed is the same.")
    ] = False,
    junit: Annotated[Path | None, option("FILE", "Write the verdict as JUnit XML.")] = None,
    no_report: Annotated[bool, flag("--no-report", "Write no report.html.")] = False,
    watch: Annotated[
        bool, flag("--watch", "Show the run live in a browser, by default in real time.")
    ] = False,
    host: Annotated[
        str, option("ADDRESS", "With --watch: the address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[int | None, option("N", "With --watch: the page's port. Default: any.")] = None,
    no_browser: Annotated[
        bool, flag("--no-browser", "With --watch: only print the page's address.")
    ] = False,
    as_json: _options.Json = False,
) -> None:
    """Run a rig, judge its checks and write a report."""
    from hil.loop import Loop
    from hil.recording.folder import folder_for
    from hil.recording.junit import write_junit
    from hil.report import write_report
    from hil.rigfile.document import read_document
    from hil.rigfile.overrides import parse_overrides

    overrides = parse_overrides(assignments or [])
    if speed is not None:
        overrides["run.speed"] = speed
    if strict:
        overrides["run.strict"] = True
    document, status = read_document(rig), Status()
    if repeat:
        overrides |= _repeats_check(document, overrides)
    watcher = None
    if watch:
        from hil.console import Watcher

        watcher = Watcher(host=host, port=port, open_browser=not no_browser, on_ready=_announce)
        settings = document.tables.get("run")
        if isinstance(settings, dict) and "speed" not in settings:
            overrides.setdefault("run.speed", 1.0)  # Flat out, it would be over before it showed.
    elif port is not None or host != "127.0.0.1":
        raise InputError(
            "--host and --port belong to --watch. For a serial port, use --set NAME.port=PORT."
        )

    def on_event(entry: "Entry") -> None:
        status.on_event(entry)
        if watcher:
            watcher.hear(entry)

    with contextlib.ExitStack() as stack:
        if as_json:  # A block's own prints must not spoil the JSON.
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        out = stack.enter_context(folder_for(document.name, out))
        stack.callback(status.stop)
        loop = Loop(document, seed=seed, set=overrides, out=out, on_event=on_event)
        result, exit_status = _run(loop, status, watcher)

    report = None
    try:
        if junit:
            write_junit(result, junit)
        # Ctrl-C is how a long bench run usually ends. Other signals ask for a prompt exit.
        if not no_report and (exit_status < 128 or exit_status == _CTRL_C):
            report = write_report(result)
    except InputError as error:  # The verdict stands, and is still worth printing.
        print_error(error)
        exit_status = max(exit_status, 2)
    print_result(result, report, as_json)
    raise typer.Exit(exit_status)


def _repeats_check(document: "Document", overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the override that adds the check, unless the rig as overridden has one."""
    from hil.rigfile.document import read_document
    from hil.rigfile.overrides import apply_overrides

    document = read_document(document)
    apply_overrides(document, overrides)
    checks = document.tables.get("checks", [])
    if not isinstance(checks, list) or not all(isinstance(check, dict) for check in checks):
        return {}  # The loader refuses it.
    if any(check.get("type") == "repeats" for check in checks):
        return {}
    return {f"checks.{len(checks) + 1}": {"type": "repeats"}}


def _announce(url: str) -> None:
    say(f"watch: {url}")


def _run(loop: "Loop", status: Status, watcher: "Watcher | None") -> tuple["Result", int]:
    """Return the result and the exit status. A run that stops early still has a result."""
    from hil.host.interrupts import Terminated

    try:
        result = watcher.run(loop, status.update) if watcher else loop.run(status.update)
    except RunAborted as error:
        if error.result is None:
            raise
        status.stop()
        print_error(error)
        return error.result, 3
    except (KeyboardInterrupt, Terminated) as stop:
        if not loop.tick:
            raise
        return loop.result(), stop.args[0] if isinstance(stop, Terminated) else _CTRL_C
    return result, 0 if result.passed else 1
