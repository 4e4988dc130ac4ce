"""Finds what a ``type`` names: an installed block, or an object in a file or a module."""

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
from hil.rigfile.own_modules import imported_names
from hil.rigfile.reloading import forget_edited

_added_folders: list[str] = []


@cache
def block_types() -> dict[str, EntryPoint]:
    """Return the block types that installed packages offer under ``hil.blocks``."""
    return {entry.name: entry for entry in entry_points(group="hil.blocks")}


@cache
def shipped_rigs(group: str = "hil.rigs") -> dict[str, Path]:
    """Return the rig files of the packages that are named under an entry point group."""
    packages = [importlib.resources.files(entry.module) for entry in entry_points(group=group)]
    files = sorted(Path(str(file)) for package in packages for file in package.iterdir())
    return {file.stem: file for file in files if file.suffix == ".toml"}


def for_section(name: str, section: str) -> str:
    """Outside ``plants``, the name of a linear plant stands for its controller."""
    is_stepped = section != "plants" and name in ("transfer-function", "state-space")
    return f"{name}-controller" if is_stepped else name


def find_type(name: str, folder: Path, place: Place) -> Any:
    """Return what ``pid``, ``mine.py:Mine`` or ``package.module:Mine`` stands for."""
    source, _, attribute = name.rpartition(":")
    if not source and name.endswith(".py"):
        raise RigError(place, f'name the class too, as in "{name}:MyClass".')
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
        members = [key for key, value in vars(module).items() if not isinstance(value, ModuleType)]
        public = [key for key in members if not key.startswith("_")]
        raise RigError(place, f"{source} has no '{attribute}'. {suggest(attribute, public)}")
    return getattr(module, attribute)


def _load(source: str, folder: Path, place: Place) -> ModuleType:
    is_file = source.endswith(".py")
    # A module beside the rig is run as a file, so two rigs can each have a controllers.py.
    path = folder / (source if is_file else f"{source}.py")
    if path.is_file():
        return _run_file(path.resolve(), folder)
    if is_file:
        files = [file.name for file in path.parent.glob("*.py")]
        remedy = suggest(path.name, files) if files else "Paths start at the rig file's folder."
        raise RigError(place, f"there is no file {path}. {remedy}")
    _make_importable(Path.cwd())
    _make_importable(folder.resolve())
    forget_edited([source], [folder, Path()])
    try:
        return importlib.import_module(source)
    except ModuleNotFoundError as error:
        if not f"{source}.".startswith(f"{error.name}."):
            raise
        raise RigError(
            place, f"there is no module '{source}'. Install it, or put it beside the rig file."
        ) from None


def _run_file(path: Path, folder: Path) -> ModuleType:
    """Run the source afresh, so that an edit always counts, under a name that shadows nothing."""
    digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
    module = ModuleType(f"{path.stem}_{digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _make_importable(path.parent)
    source = path.read_bytes()
    code = compile(decode_source(source), path, "exec", dont_inherit=True)
    forget_edited(imported_names(source, ""), [path.parent, folder, Path()])
    exec(code, vars(module))
    return module


def _make_importable(folder: Path) -> None:
    """Search ``folder`` after the libraries, which it must not hide, and before earlier rigs'."""
    importlib.invalidate_caches()
    if str(folder) in sys.path and str(folder) not in _added_folders:
        return
    others = [other for other in _added_folders if other != str(folder)]
    kept = [entry for entry in sys.path if entry not in _added_folders]
    _added_folders[:] = [str(folder), *others]
    sys.path[:] = [*kept, *_added_folders]
    if others:
        _forget_namesakes(folder, others)


def _forget_namesakes(folder: Path, others: list[str]) -> None:
    """Python would go on using another rig's helpers.py, or package, in place of this one's."""
    for name in {path.stem for path in folder.glob("*") if path.suffix == ".py" or path.is_dir()}:
        module = sys.modules.get(name)
        homes = getattr(module, "__path__", None) or [getattr(module, "__file__", None) or ""]
        if any(str(Path(home).parent) in others for home in homes):
            for loaded in [n for n in sys.modules if n.partition(".")[0] == name]:
                del sys.modules[loaded]
