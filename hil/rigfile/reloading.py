"""Makes an edit to a module that a block imports count on the next run in the same process.

A module of the user's is forgotten only if a block can reach it, and it or something that it
imports has changed. The next import makes a new one, so a loop that is alive keeps its code.
"""

import contextlib
import itertools
import logging
import sys
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from hil.rigfile.earlier_imports import is_edited
from hil.rigfile.own_modules import imported_names, locate, own_file

_log = logging.getLogger("hil")
_moments = itertools.count(1)
_homes: set[Path] = set()
_versions: dict[str, tuple[Path | None, bytes | None]] = {}
_changed_at: dict[str, int] = {}


def forget_edited(names: Iterable[str], folders: Iterable[Path]) -> None:
    """Forget what is out of date among ``names`` and all that they import.

    Modules under ``folders`` count as the user's own from now on.
    """
    _homes.update(folder.resolve() for folder in folders)
    if _Finder not in sys.meta_path and PathFinder in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    imports = _survey(names)
    for name in sorted(imports):
        loader = getattr(locate(name), "loader", None)
        if isinstance(loader, _Loader) and any(
            _changed_at.get(other, 0) > loader.moment for other in _reach(name, imports)
        ):
            _forget(name)


class _Loader(SourceFileLoader):
    """Marks a module as the user's, with the moment at which it was imported."""

    def __init__(self, name: str, file: Path, moment: int) -> None:
        super().__init__(name, str(file))
        self.moment = moment

    def path_stats(self, path: str) -> NoReturn:
        """Do without bytecode: it is judged by whole seconds and size, which an edit may keep."""
        raise OSError


class _Finder:
    """Finds what Python would, and notes the source that each module of the user's is to run."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and (file := own_file(name, spec, _homes)):
            _note(name, file)
            spec.loader = _Loader(name, file, next(_moments))
        return spec


def _survey(names: Iterable[str]) -> dict[str, set[str]]:
    """Return what each name within reach imports, and note the changes on the way."""
    imports: dict[str, set[str]] = {}
    waiting = list(names)
    while waiting:
        if (name := waiting.pop()) in imports:
            continue
        parent = name.rpartition(".")[0]
        imports[name] = {parent} if parent else set()
        if name.endswith("*"):
            imports[name] |= {known for known in list(_versions) if known.startswith(name[:-1])}
        else:
            spec = locate(name)
            file = own_file(name, spec, _homes)
            if spec and file and name in sys.modules and type(spec.loader) is SourceFileLoader:
                _adopt(name, file, spec)
            if (source := _note(name, file)) and file:
                imports[name] |= imported_names(source, name if file.stem == "__init__" else parent)
        waiting += imports[name]
    return imports


def _adopt(name: str, file: Path, spec: ModuleSpec) -> None:
    """Start the record of a module that was imported before we kept watch."""
    spec.loader = _Loader(name, file, moment=0)
    _versions.pop(name, None)
    _changed_at[name] = next(_moments) if is_edited(file, spec.cached) else 0


def _note(name: str, file: Path | None) -> bytes | None:
    """Return the source that ``name`` now stands for, and note the moment if that is news."""
    source = None
    with contextlib.suppress(OSError):
        source = file.read_bytes() if file else None
    earlier = _versions.get(name, (file, source))
    if earlier != (file, source):
        _changed_at[name] = next(_moments)
        if file and earlier[0] and earlier[0] != file and not earlier[0].exists():
            _log.warning("%s is gone, so %s is imported in its place.", earlier[0], file)
    _versions[name] = file, source
    return source


def _reach(name: str, imports: dict[str, set[str]]) -> set[str]:
    reached, newest = {name}, {name}
    while newest := {other for one in newest for other in imports[one]} - reached:
        reached |= newest
    return reached


def _forget(name: str) -> None:
    """A package takes its modules along, since the new one would lack them as attributes."""
    parent, _, child = name.rpartition(".")
    members = getattr(sys.modules.get(parent), "__dict__", {})
    if members.get(child) is sys.modules[name]:  # "from package import module" would find it here.
        del members[child]
    notebook = list(getattr(sys.modules.get("__main__"), "__dict__", {}).values())
    for loaded in [one for one in list(sys.modules) if f"{one}.".startswith(f"{name}.")]:
        module = sys.modules.pop(loaded)
        if any(value is module for value in notebook):
            _log.warning(
                "The rig imports %s afresh, as its source may have changed. Your own name for it "
                "still means the old module: import it again.",
                loaded,
            )
