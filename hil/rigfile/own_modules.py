"""Tells the user's own modules from libraries, and finds which of them a source imports."""

import ast
import contextlib
import os
import sys
from collections.abc import Collection
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import resolve_name
from itertools import takewhile
from pathlib import Path

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(os.__file__).parent


def own_file(name: str, spec: ModuleSpec | None, homes: Collection[Path]) -> Path | None:
    """Return a module's file if it is Python source under one of ``homes``, and no library."""
    if not (spec and spec.origin and isinstance(spec.loader, SourceFileLoader)):
        return None
    file = Path(spec.origin)
    if name.partition(".")[0] in ("hil", "__main__") or _LIBRARY_FOLDERS.intersection(file.parts):
        return None
    if file.is_relative_to(_STANDARD_LIBRARY):
        return None
    for path in (file, file.resolve()):  # A link may lead into a home, or out of one.
        between = list(takewhile(lambda folder: folder not in homes, path.parents))
        # A .dist-info marks the folder of a "pip install --target".
        if len(between) < len(path.parents) and not any(
            any(f.glob("*.dist-info")) for f in between
        ):
            return file
    return None


def locate(name: str) -> ModuleSpec | None:
    """Find a module as an import would, but without running the packages above it."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, child = name.rpartition(".")
    if not parent:
        return PathFinder.find_spec(name)
    package = locate(parent)
    folders = package.submodule_search_locations if package else None
    return PathFinder.find_spec(child, list(folders)) if folders else None


@lru_cache(maxsize=1024)
def imported_names(source: bytes, package: str) -> frozenset[str]:
    """Return all that may be a module which ``source`` imports, in functions as at the top.

    ``a.*`` stands for any module of a package, and ``*`` for any at all.
    """
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Running it will tell of the mistake.
        return frozenset()
    names = set[str]()
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=aliases):
                names.update(alias.name for alias in aliases)
            case ast.ImportFrom(module=module, names=aliases, level=level):
                with contextlib.suppress(ImportError):
                    parent = resolve_name("." * level + (module or ""), package)
                    names.update([parent], (f"{parent}.{alias.name}" for alias in aliases))
            case ast.Name(id="import_module" | "__import__") | ast.Attribute(attr="import_module"):
                names.add("*")
    return frozenset(names)
