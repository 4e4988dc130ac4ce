"""A rig's tables, with where they came from, so that a mistake can be pointed at."""

import contextlib
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hil.errors import InputError, Place, RigError, suggest
from hil.files.formats import require_format
from hil.rigfile.limits import NESTING, read_text
from hil.rigfile.plugins import shipped_rigs

RigSource = str | os.PathLike[str] | Mapping[str, Any]

RIG_FORMAT = 1
_HEADER = re.compile(r"""\s*(\[\[?)\s*([A-Za-z_"'][^\[\],]*)\]\]?\s*(?:#.*)?$""")
_KEY = re.compile(r"""\s*+([\w"' .-]++)=""")


@dataclass
class Document:
    """``folder`` is where relative paths start. ``overridden`` holds the places set by a caller."""

    tables: dict[str, Any]
    name: str = "rig"
    label: str = "rig"
    folder: Path = field(default_factory=Path.cwd)
    text: str = ""
    overridden: set[Place] = field(default_factory=set)

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Add the file and the line to any mistake that is found within."""
        try:
            yield
        except RigError as error:
            where = self.label
            if any(error.place[: len(place)] == place for place in self.overridden):
                where += ", as overridden"
            elif line := _line_of(error.place, self.text):
                where += f", line {line}"
            raise InputError(f"{where}: {error}") from error.__cause__


def read_document(rig: RigSource | Document) -> Document:
    """Read a path, a shipped rig's name or a dict. The result is the caller's to change."""
    if isinstance(rig, Document):
        return replace(rig, tables=copied(rig.tables), overridden=set(rig.overridden))
    if isinstance(rig, Mapping):
        document = Document({"format": RIG_FORMAT, **copied(rig)})
    elif isinstance(rig, str | os.PathLike):
        document = read_file(os.fspath(rig))
    else:
        raise InputError(f"A rig is a path, a name or a dict, not a {type(rig).__name__}.")
    with document.locating():
        _check_format(document.tables.get("format"))
    document.name = str(document.tables.get("name", document.name))
    return document


def read_file(label: str) -> Document:
    path = Path(label)
    try:
        path = path if path.is_file() else _shipped(label)
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror}.") from None
    text = read_text(path, label)
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{label} is not valid TOML: {error}.{_hint(text, error)}") from None
    # Headers, dotted keys and brackets, each within the limit, may add up to more.
    return Document(copied(tables), path.stem, label, path.absolute().parent, text)


def _shipped(name: str) -> Path:
    rigs = shipped_rigs()
    if name in rigs:
        return rigs[name]
    if (Path(name) / "rig.toml").is_file():
        return Path(name) / "rig.toml"
    if name in shipped_rigs("hil.exercises"):
        raise InputError(f"'{name}' is an exercise. Start it with: hil train {name}")
    folder = Path(name) if Path(name).is_dir() else Path(name).parent
    names = [*rigs, *map(str, sorted(folder.glob("*.toml")))]
    raise InputError(f"There is no rig file or shipped rig '{name}'. {suggest(name, names)}")


def _hint(text: str, error: ValueError) -> str:
    """Show the line that the TOML parser stopped at, and name the usual slips."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1].strip()[:200] if found else ""
    slips = {
        r"^Cannot (overwrite|declare)": "It is given twice. Remove or rename one.",
        r"\\": "Write a Windows path with / or in 'single quotes'.",
        r"\xa0": "It holds a no-break space, as pasted from a page. Retype its spaces.",
        r"```": "Remove this line, which belongs to the page that the rig was copied from.",
        r"[“”‘’]": "Use straight quotes.",
        r"=\s*-?\d+,\d+\s*(#|$)": "Write decimals with a point.",
        r"=\s*-?(\.\d|\d+\.(\s|$))": "Put a digit on each side of the point, as in 0.5.",
        r"\b(True|False)\b": "Write true and false in lower case.",
        r"=\s*-?[\d.]+\s*[-+*/^]": "Work it out: a rig file holds numbers, not formulas.",
        r"\n[\w-]+\s*:": "Write key = value.",
        r"=\s*[A-Za-z]": 'Put text in "quotes".',
    }
    evidence = f"{str(error)[:16]}\n{line}"
    remedy = next((f"\n{hint}" for slip, hint in slips.items() if re.search(slip, evidence)), "")
    return f"\n    {line}{remedy}" if line else ""


def _check_format(version: Any) -> None:
    if version is None:
        raise RigError(("format",), f"begin the file with the line: format = {RIG_FORMAT}")
    try:
        require_format(version, RIG_FORMAT, "rig", "this file")
    except InputError as error:
        raise RigError(("format",), str(error)) from None


def copied(value: Any, depth: int = 0) -> Any:
    """Copy tables and lists of tables. Anything else may be the user's own object."""
    if depth > NESTING:
        raise InputError(f"The rig's tables are nested over the limit of {NESTING} deep.")
    if isinstance(value, Mapping):
        return {key: copied(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple) and any(isinstance(item, Mapping) for item in value):
        return [copied(item, depth + 1) for item in value]
    return value


def _line_of(place: Place, text: str) -> int | None:
    """Find the line of the longest start of ``place``. tomllib keeps no positions."""
    lines: dict[Place, int] = {}
    table: Place = ()
    counts: Counter[Place] = Counter()
    for number, line in enumerate((line[:200] for line in text.split("\n")), start=1):
        if header := _HEADER.match(line):
            table = _keys(header[2])
            if counts[table[:1]] and len(table) > 1:
                table = (table[0], counts[table[:1]] - 1, *table[1:])
            if header[1] == "[[":
                counts[table] += 1
                table = (*table, counts[table] - 1)
            lines.setdefault(table[:1], number)
            lines.setdefault(table, number)
        elif key := _KEY.match(line):
            lines.setdefault((*table, *_keys(key[1])), number)
    starts = (place[:length] for length in range(len(place), 0, -1))
    return next((lines[start] for start in starts if start in lines), None)


def _keys(dotted: str) -> Place:
    return tuple(key.strip("\"'") for key in re.findall(r""""[^"]*"|'[^']*'|[\w-]+""", dotted))
