import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _options
from hil.cli._options import option
from hil.cli._terminal import print_json, say


def command(
    rig: _options.Rig,
    port: Annotated[
        str | None,
        option("P", "A serial port, or tcp[://HOST:PORT]. Default: a new pseudo-terminal."),
    ] = None,
    speed: _options.Speed = None,
    seed: _options.Seed = None,
    assignments: _options.Set = None,
    out: Annotated[Path | None, option("DIR", "Record the run here.")] = None,
    until_input_ends: Annotated[bool, typer.Option("--until-input-ends", hidden=True)] = False,
    as_json: _options.Json = False,
) -> None:
    """Put a simulated rig behind a port, for other software to drive."""
    from hil.emulation.serving import serve
    from hil.rigfile.overrides import parse_overrides

    def announce(name: str) -> None:
        if as_json:
            print_json({"port": name})
        else:
            print(f"port: {name}")
        sys.stdout.flush()
        if not until_input_ends:
            say("Serving. Press Ctrl-C to stop.", err=True)

    def await_end_of_input() -> None:
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as unbuffered:
            unbuffered.read()
        stop.set()

    stop = threading.Event()
    if until_input_ends:
        threading.Thread(target=await_end_of_input, daemon=True).start()
    overrides = parse_overrides(assignments or [])
    serve(
        rig, port=port, seed=seed, set=overrides, out=out, speed=speed, on_ready=announce, stop=stop
    )
