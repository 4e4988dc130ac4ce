import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import _options
from hil.cli._options import argument, flag, option
from hil.cli._terminal import print_json, say, say_rows, say_verdict, warn
from hil.errors import InputError, RunAborted

if TYPE_CHECKING:
    from hil.recording.result import Entry
    from hil.training.scoring import Debrief


def command(
    exercise: Annotated[str, argument("EXERCISE", "An exercise file, or a shipped one's name.")],
    headless: Annotated[bool, flag("--headless", "Play it with no console.")] = False,
    actions: Annotated[
        str | None,
        option("FILE", "With --headless: an answer such as 'reference', or recorded actions."),
    ] = None,
    port: Annotated[int | None, option("N", "Default: any free one.")] = None,
    host: Annotated[str, option("ADDRESS", "Where to listen.")] = "127.0.0.1",
    no_browser: Annotated[bool, flag("--no-browser", "Only print the URLs.")] = False,
    seed: _options.Seed = None,
    out: _options.Out = None,
    as_json: _options.Json = False,
) -> None:
    """Run a training exercise, with an operator's and an instructor's page."""
    from hil.recording.folder import folder_for
    from hil.training.headless import train

    if actions is not None and not headless:
        raise InputError("--actions goes with --headless.")
    if headless and (port is not None or host != "127.0.0.1"):
        raise InputError("--host and --port are for the pages, and --headless has none.")
    with contextlib.ExitStack() as stack:
        if as_json:
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        folder = stack.enter_context(folder_for(Path(exercise).stem, out))
        if headless:
            debrief = train(
                exercise, actions=actions, seed=seed, out=folder, on_event=_show_warning
            )
        else:
            import hil.console

            try:
                debrief = hil.console.train(
                    exercise,
                    seed=seed,
                    out=folder,
                    host=host,
                    port=port,
                    open_browser=not no_browser,
                    on_event=_show_warning,
                )
            except (KeyboardInterrupt, SystemExit, RunAborted):
                if (folder / "debrief.html").exists():
                    say(f"Debrief: {folder / 'debrief.html'}", err=True)
                raise
    if as_json:
        summary = {"score": debrief.score, "passed": debrief.passed, "verdict": debrief.verdict}
        marks = [dataclasses.asdict(mark) for mark in debrief.marks]
        print_json(summary | {"marks": marks, "out": folder, "debrief": debrief.page})
    else:
        _print(debrief)
    raise typer.Exit(0 if debrief.passed else 1)


def _show_warning(entry: "Entry") -> None:
    if entry["kind"] == "warning":
        warn(f"{entry['source']}: {entry['message']}")


def _print(debrief: "Debrief") -> None:
    rows = [
        (
            f"{mark.earned:4.3g} of {mark.possible:.3g}" * bool(mark.possible),
            mark.name,
            mark.finding,
        )
        for mark in debrief.marks
    ]
    say_rows(rows)
    verdict, _, reason = debrief.verdict.partition(":")
    say_verdict(debrief.passed, verdict, reason and f":{reason}")
    say(f"Debrief: {debrief.page}")
