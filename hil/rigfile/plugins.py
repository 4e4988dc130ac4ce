"""Finds what a ``type`` names: an installed block, or an object in a file or a module."""

from __future__ import annotations

import hashlib
import importlib
import importlib.resources
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from hil.errors import Place, RigError, own_traceback, suggest


@cache
def block_types() -> dict[str, EntryPoint]:
    """Return the block types that installed packages offer under ``hil.blocks``."""
    return {entry.name: entry for entry in entry_points(group="hil.blocks")}


@cache
def shipped_rigs() -> dict[str, Path]:
    """Return the rig files of the packages that are named under ``hil.rigs``."""
    packages = [importlib.resources.files(entry.module) for entry in entry_points(group="hil.rigs")]
    files = sorted(Path(str(file)) for package in packages for file in package.iterdir())
    return {file.stem: file for file in files if file.suffix == ".toml"}


def find_type(name: str, folder: Path, place: Place) -> Any:
    """Return what ``pid``, ``mine.py:Mine`` or ``package.module:Mine`` stands for."""
    source, _, attribute = name.rpartition(":")
    if not source and name not in block_types():
        raise RigError(
            place,
            f"there is no block type '{name}'. {suggest(name, block_types())} "
            'Your own is written "file.py:Class" or "module:Class".',
        )
    try:
        if not source:
            return block_types()[name].load()
        module = _load(source, folder, place)
    except RigError:
        raise
    except (Exception, SystemExit) as error:
        raise RigError(
            place, f"loading {source or name} failed.\n{own_traceback(error)}"
        ) from error
    if not hasattr(module, attribute):
        public = [name for name in vars(module) if not name.startswith("_")]
        raise RigError(place, f"{source} has no '{attribute}'. {suggest(attribute, public)}")
    return getattr(module, attribute)


def _load(source: str, folder: Path, place: Place) -> ModuleType:
    is_file = source.endswith(".py")
    # A module beside the rig is run as a file, so two rigs can each have a controllers.py.
    path = folder / (source if is_file else f"{source}.py")
    if path.is_file():
        return _run_file(path.resolve())
    if is_file:
        files = [file.name for file in path.parent.glob("*.py")]
        raise RigError(place, f"there is no file {path}. {suggest(path.name, files)}")
    _make_importable(folder, Path.cwd())
    try:
        return importlib.import_module(source)
    except ModuleNotFoundError as error:
        if not f"{source}.".startswith(f"{error.name}."):
            raise
        raise RigError(
            place, f"there is no module '{source}'. Install it, or put it beside the rig file."
        ) from None


def _run_file(path: Path) -> ModuleType:
    """Run the source afresh, so that an edit always counts, under a name that shadows nothing."""
    digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
    module = ModuleType(f"{path.stem}_{digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _make_importable(path.parent)
    code = compile(decode_source(path.read_bytes()), path, "exec", dont_inherit=True)
    exec(code, vars(module))
    return module


def _make_importable(*folders: Path) -> None:
    """Add folders at the end of the search path, where they cannot hide a library."""
    sys.path.extend(str(folder) for folder in folders if str(folder) not in sys.path)
    importlib.invalidate_caches()
