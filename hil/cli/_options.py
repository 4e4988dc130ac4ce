"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def argument(metavar: str, words: str) -> Any:
    """Describe an argument, for ``Annotated``."""
    return typer.Argument(metavar=metavar, help=words)


def option(metavar: str | None, words: str, *names: str) -> Any:
    """Describe an option that takes a value."""
    return typer.Option(*names, metavar=metavar, help=words)


def flag(name: str, words: str) -> Any:
    """Describe an option that takes none."""
    return option(None, words, name)


Rig = Annotated[str, argument("RIG", "A rig file, or a shipped rig's name.")]
RunFolder = Annotated[Path, argument("DIR", "A folder that `hil run` wrote.")]
Out = Annotated[Path | None, option("DIR", "A new or empty folder. Default: a fresh one in runs/.")]
Seed = Annotated[int | None, option("N", "Seed for all random numbers.")]
Set = Annotated[
    list[str] | None,
    option("KEY=VALUE", "Override a key, as in pi.kp=2 or run.duration=60.", "--set"),
]
Speed = Annotated[float | None, option("X", "Pace the run to the wall clock; 1 is real time.")]
Strict = Annotated[bool, flag("--strict", "Fail a run that has any doubt.")]
Overwrite = Annotated[bool, flag("--overwrite", "Replace a file that exists.")]
Json = Annotated[bool, flag("--json", "Print one JSON object on standard output.")]
