"""Writes the rig that a user starts from: a template with a controller, or a shipped one's copy."""

import json
import os
import re
from pathlib import Path

import tomlkit

from hil.errors import InputError, suggest
from hil.rigfile.plugins import shipped_rigs

_RIG = "rig.toml"
_RUN_HEADING = re.compile(r"^\[run\].*\n", re.MULTILINE)
_STRICT = "strict = true  # any doubt, such as a fault that never acted, fails the run\n"


def new_rig(folder: str | os.PathLike[str], *, from_: str | None = None) -> Path:
    """Write ``rig.toml`` and ``controller.py`` into ``folder``, and return the rig's path.

    With ``from_``, copy that shipped rig or exercise instead, with any files that go with it.
    A rig is written strict, so that any doubt fails it.
    """
    folder = Path(folder)
    name = json.dumps(folder.resolve().name.replace("\x7f", ""), ensure_ascii=False)
    files = _templates(name) if from_ is None else _copies(from_, name)
    try:
        if taken := [file for file in files if (folder / file).exists()]:
            raise InputError(f"{folder / taken[0]} exists, and is left alone. Choose another name.")
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            (folder / file).write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    return folder / _RIG


def _templates(name: str) -> dict[str, bytes]:
    paths = {file: Path(__file__).with_name(f"{file}.template") for file in (_RIG, "controller.py")}
    return {f: path.read_bytes().replace(b"$name", name.encode()) for f, path in paths.items()}


def _copies(shipped: str, name: str) -> dict[str, bytes]:
    """A rig's own files, such as its model, stand beside it and share its stem."""
    exercises = shipped_rigs("hil.exercises")
    choices = shipped_rigs() | exercises
    if shipped not in choices:
        problem = f"There is no shipped rig or exercise '{shipped}'."
        raise InputError(f"{problem} {suggest(shipped, choices)}")
    source = choices[shipped]
    files = {path.name: path.read_bytes() for path in source.parent.glob(f"{source.stem}.*")}
    text = files.pop(source.name).decode("utf-8")
    if not re.search(r"^name\b", text.partition("\n[")[0], re.MULTILINE):
        text = re.sub(r"(?m)^format\b.*\n", lambda line: f"{line[0]}name = {name}\n", text, count=1)
    if shipped not in exercises:
        text = _made_strict(text)
    return {_RIG: text.encode(), **files}


def _made_strict(text: str) -> str:
    """Set ``run.strict``, however the table is written, and keep the rest as it is."""
    try:
        document = tomlkit.parse(text)
    except ValueError:
        return text  # The loader will say what is wrong with it.
    if isinstance(settings := document.get("run"), dict):
        # tomlkit would add it at the table's end, under the comment that heads the next one.
        if "strict" not in settings and _RUN_HEADING.search(text):
            return _RUN_HEADING.sub(lambda line: line[0] + _STRICT, text, count=1)
        settings["strict"] = True
    return tomlkit.dumps(document)
