"""Writes the rig and controller that a new user starts from."""

from __future__ import annotations

import json
import os
from pathlib import Path

from hil.errors import InputError

_FILES = ("rig.toml", "controller.py")


def new_rig(folder: str | os.PathLike[str]) -> Path:
    """Write ``rig.toml`` and ``controller.py`` into ``folder``, and return the rig's path."""
    folder = Path(folder)
    name = json.dumps(folder.resolve().name.replace("\x7f", ""), ensure_ascii=False)
    try:
        if taken := [file for file in _FILES if (folder / file).exists()]:
            raise InputError(f"{folder / taken[0]} exists, and is left alone. Choose another name.")
        folder.mkdir(parents=True, exist_ok=True)
        for file in _FILES:
            template = Path(__file__).with_name(f"{file}.template").read_text(encoding="utf-8")
            (folder / file).write_text(template.replace("$name", name), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    return folder / _FILES[0]
