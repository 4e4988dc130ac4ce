import shlex
from pathlib import Path
from typing import Annotated

from hil.cli import _options
from hil.cli._options import argument, option
from hil.cli._terminal import print_json, say


def command(
    name: Annotated[Path, argument("NAME", "The folder to create.")],
    from_: Annotated[
        str | None, option("RIG", "Copy this shipped rig or exercise.", "--from")
    ] = None,
    as_json: _options.Json = False,
) -> None:
    """Write a commented rig and controller to start from, or copy a shipped rig."""
    from hil.rigfile.starter import new_rig

    rig = new_rig(name, from_=from_)
    controller = None if from_ else rig.with_name("controller.py")
    if as_json:
        print_json({"rig": rig, "controller": controller})
    elif controller:
        say(f"Wrote {rig} and {controller}. Try them:")
        say(f"  hil run {shlex.quote(rig.as_posix())}")
    else:
        say(f"Wrote {rig}. Edit it, and give its path wherever you would name {from_}.")
