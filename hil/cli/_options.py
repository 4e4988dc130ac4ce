"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Rig = Annotated[str, typer.Argument(metavar="RIG", help="A rig file, or a shipped rig's name.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `hil run` wrote.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new or empty folder. Default: a fresh one in runs/."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed for all random numbers.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key, as in pi.kp=2 or run.duration=60."
    ),
]
Speed = Annotated[
    float | None, typer.Option(metavar="X", help="Pace the run to the wall clock; 1 is real time.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a file that exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def option(metavar: str, words: str, *names: str) -> Any:
    """Describe an option that takes a value, for ``Annotated``."""
    return typer.Option(*names, metavar=metavar, help=words)
