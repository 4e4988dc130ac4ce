"""The ``hil`` program. Each public module here is the command of that name.

A command parses, calls the library and prints. It imports the library only when it runs, which
keeps ``hil --help`` quick.
"""

import functools
import importlib
import io
import pkgutil
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from hil.cli._terminal import print_error, print_json
from hil.errors import HilError, InputError

_reached: list[str] = []  # A mistake in the options stops short of any command.


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A degree sign must not end a run.
    _reached.clear()
    try:
        application()(prog_name="hil")
    except SystemExit as end:
        if end.code == 2 and "--json" in sys.argv and not _reached:
            print_json({"passed": False, "error": "The command line was not understood."})
        raise


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_hil)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"{__name__}.{module.name}").command
            app.command(module.name)(_with_exit_status(command))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hil {version('hil')}")
        raise typer.Exit


def _hil(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A hardware-in-the-loop control simulator. Start with: hil run ship-autopilot

    Exit status: 0 passed, 1 failed on a check or a doubt, 2 input refused, 3 run aborted.
    """


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        _reached.append(command.__module__)
        try:
            command(**arguments)
        except HilError as error:
            print_error(error)
            if arguments.get("as_json"):
                print_json({"passed": False, "error": str(error)})
            raise typer.Exit(2 if isinstance(error, InputError) else 3) from None

    return guarded
