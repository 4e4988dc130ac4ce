"""Printing. Users' text is never read as markup or as terminal codes."""

import contextlib
import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import typer

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    return _CONTROL_CODES.sub("?", str(text))


def say(
    text: object = "", *, label: str = "", colour: str | None = None, err: bool = False
) -> None:
    """Print a line, after a coloured ``label`` if there is one."""
    styled = typer.style(printable(label), fg=colour, bold=True) if label else ""
    with contextlib.suppress(OSError):  # A terminal that has closed must not disturb a run.
        typer.echo(styled + printable(text), file=sys.stderr if err else sys.stdout)


def warn(text: object) -> None:
    say(text, label="warning: ", colour="yellow", err=True)


def print_error(error: BaseException) -> None:
    if trace := getattr(error, "trace", ""):
        say(trace, err=True)
    say(error, label="error: ", colour="red", err=True)


def print_json(data: Mapping[str, Any]) -> None:
    from hil.files.saving import plain

    print(json.dumps(plain(data), indent=1))


def say_rows(rows: Iterable[Sequence[str]]) -> None:
    """Print a table, indented under the line before it."""
    for line in aligned(rows):
        say(f"  {line}")


def say_checks(checks: Sequence[tuple[bool, str, str]]) -> None:
    """Print whether each check passed, its name and its message."""
    for (passed, *_), line in zip(checks, aligned(check[1:] for check in checks), strict=True):
        say_verdict(passed, "  pass  " if passed else "  FAIL  ", line)


def say_doubt(fails: bool, cause: str, *notes: str) -> None:
    """Print a doubt in line with the checks, and each of its ``notes`` beneath."""
    label, colour = ("  DOUBT ", "red") if fails else ("  doubt ", "yellow")
    say(_folded(cause, len(label)), label=label, colour=colour)
    for note in filter(None, notes):
        say(" " * len(label) + _folded(note, len(label)))


def _folded(text: str, indent: int) -> str:
    """Only a terminal gets line breaks: in a log they would defeat a search."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    lines = textwrap.wrap(
        text, max(width - indent - 1, 30), break_long_words=False, break_on_hyphens=False
    )
    return ("\n" + " " * indent).join(lines)


def say_verdict(passed: bool, label: str, text: str = "", *, doubted: bool = False) -> None:
    say(text, label=label, colour="red" if not passed else "yellow" if doubted else "green")


def say_files(**paths: object) -> None:
    """Say where each file that was written is."""
    for name, path in paths.items():
        if path:
            say(f"{name.title()}: {path}")


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """Return the rows as lines, with their columns lined up."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
