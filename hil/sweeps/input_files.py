"""Finds the files that a rig needs, and sets them up on a machine that has none of them."""

from __future__ import annotations

import ast
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from hil.errors import InputError, RunAborted
from hil.recording.run_format import MANIFEST_FILE

_WRITING_CALL = re.compile(r"write|save|to_|touch|unlink|exists|basicConfig|.*FileHandler")
_WRITING_MODE = re.compile(r"[wax][bt+]*")


class InputFiles:
    """The files that a rig names, the modules that those import, and the files that they name.

    Source is read and never run, so a name that is worked out at run time must be in ``extra``.
    """

    def __init__(
        self, values: Any, folder: Path, extra: Iterable[str | os.PathLike[str]], out: Path
    ) -> None:
        self.folder, self._out = folder, _absolute(out)
        self._homes = [folder, Path.cwd()]
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        for key, text in _texts(values):
            if key == "type" and ":" in text:
                source = text.rpartition(":")[0]
                if source.endswith(".py"):
                    self._add(folder / source)
                else:
                    self._add_module(source, self._homes)
            elif key not in ("log", "name", "description"):
                self._add_named(folder / os.path.expanduser(text.removeprefix("serve:")))  # noqa: PTH111
        self.extra: list[str] = []
        for path in map(Path, extra):
            self.extra.append(self._name(_absolute(path)))
            if not path.exists():
                raise InputError(f"There is no file or folder {path} to ship.")
            self._add(path)

    def digests(self) -> dict[str, str]:
        """Return each file's SHA-256, by its path from the rig's folder."""
        return {self._name(path): _digest(path) for path in sorted(self._stamps)}

    def drop_written(self) -> list[str]:
        """Forget the data files that have changed, and name them.

        Asked after a sweep's first run, this finds those that the runs themselves write.
        """
        written = [p for p, s in self._stamps.items() if p.suffix != ".py" and _stamp(p) != s]
        for path in written:
            del self._stamps[path]
        return [self._name(path) for path in written]

    def require_unchanged(self) -> None:
        """Local runs read the user's own files, so an edit would mix two versions in one sweep."""
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise RunAborted(
                    f"{path} changed during the sweep, which stopped there. Put it back to resume, "
                    "or name a new folder."
                )

    def packed(self) -> FileBundle:
        files = {_mirrored(path): path.read_bytes() for path in self._stamps}
        return FileBundle(files, _mirrored(self.folder), _mirrored(Path.cwd()))

    def _name(self, path: Path) -> str:
        same_drive = path.anchor == self.folder.anchor
        return Path(os.path.relpath(path, self.folder) if same_drive else path).as_posix()

    def _add(self, path: Path) -> None:
        path = _absolute(path)
        if path in self._stamps or path.is_relative_to(self._out) or path.name == "__pycache__":
            return
        if os.path.isdir(path):  # noqa: PTH112 (unlike Path's, it takes any text)
            for member in sorted(path.rglob("*")):
                if member.is_file() and "__pycache__" not in member.parts:
                    self._add(member)
        elif os.path.isfile(path):  # noqa: PTH113
            self._stamps[path] = _stamp(path)
            if path.suffix == ".py":
                self._follow(path)

    def _add_named(self, path: Path) -> None:
        """Any text may be a file's name. A folder counts only if it is a recorded run."""
        if os.path.isfile(path) or os.path.isfile(path / MANIFEST_FILE):  # noqa: PTH113
            self._add(path)

    def _add_module(self, name: str, homes: Iterable[Path]) -> None:
        """Add a module with the packages above it, which importing it runs too."""
        for home in homes:
            for step in filter(None, name.split(".")):
                self._add(home / f"{step}.py")
                home = home / step
                self._add(home / "__init__.py")

    def _follow(self, source: Path) -> None:
        try:
            tree = ast.parse(source.read_bytes())
        except (OSError, SyntaxError, ValueError, RecursionError):
            return  # The loader says what is wrong with it.
        if source.parent not in self._homes:
            self._homes.append(source.parent)
        written = {id(n) for call in ast.walk(tree) if _writes(call) for n in ast.walk(call)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    self._add_module(alias.name, list(self._homes))
            elif isinstance(node, ast.ImportFrom):
                homes = source.parents[node.level - 1 : node.level] if node.level else self._homes
                for alias in node.names:
                    self._add_module(f"{node.module or ''}.{alias.name}", list(homes))
            elif id(node) not in written and (text := _literal_path(node)):
                self._add_named(source.parent / text)
                self._add_named(Path(text))


@dataclass(frozen=True)
class FileBundle:
    """Files by their whole paths, so that every relative path between them still holds."""

    files: Mapping[str, bytes]
    folder: str
    cwd: str

    def unpack(self, root: Path) -> None:
        for folder in (self.folder, self.cwd):
            (root / folder).mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)

    def relocated(self, value: Any, root: Path) -> Any:
        """Point the absolute paths within ``value`` at the copies under ``root``."""
        if isinstance(value, Mapping):
            return {key: self.relocated(item, root) for key, item in value.items()}
        if isinstance(value, list):
            return [self.relocated(item, root) for item in value]
        if isinstance(value, str) and PurePath(value).is_absolute():
            path, attribute = re.split(r"(?=:\w+$)|$", value, maxsplit=1)
            name = _mirrored(Path(path))
            if name in self.files or f"{name}/{MANIFEST_FILE}" in self.files:
                return f"{root / name}{attribute}"
        return value


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (resolving would rename what a link names)


def _mirrored(path: Path) -> str:
    return _absolute(path).as_posix().replace(":", "").lstrip("/")


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield every text within ``value``, with the last part of its key."""
    if isinstance(value, str):
        yield key.rpartition(".")[2], value
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _texts(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)


def _literal_path(node: ast.AST) -> str:
    """Read ``"gains.csv"``, or the ``"data" / "gains.csv"`` at the end of a path."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        last = _literal_path(node.right)
        return last and str(PurePath(_literal_path(node.left), last))
    return ""


def _writes(node: ast.AST) -> bool:
    """A file that the code writes, such as its own log, is not an input."""
    if not isinstance(node, ast.Call):
        return False
    name = getattr(node.func, "attr", getattr(node.func, "id", ""))
    arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
    has_mode = any(_WRITING_MODE.fullmatch(_literal_path(argument)) for argument in arguments)
    return bool(_WRITING_CALL.match(name)) or (name == "open" and has_mode)
