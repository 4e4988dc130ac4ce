import shlex
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _options
from hil.cli._terminal import print_json, say


def command(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="The folder to create.")],
    as_json: _options.Json = False,
) -> None:
    """Write a commented rig and controller to start from."""
    from hil.rigfile.starter import new_rig

    rig = new_rig(name)
    if as_json:
        print_json({"rig": rig, "controller": rig.with_name("controller.py")})
    else:
        say(f"Wrote {rig} and {rig.with_name('controller.py')}. Try them:")
        say(f"  hil run {shlex.quote(rig.as_posix())}")
