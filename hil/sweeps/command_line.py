"""Values as they are typed on a command line: reading lists of them, and writing them back."""

import os
import re
import shlex
import subprocess
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import tomlkit

from hil.errors import InputError
from hil.rigfile.limits import check_text
from hil.rigfile.overrides import parse_value

NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_MOST_STEPS = 100_000


def split_assignments(texts: Iterable[str], option: str, example: str) -> dict[str, str]:
    """Split each ``key=text``, refusing a key that comes twice. A name may start with =."""
    pairs: dict[str, str] = {}
    for text in texts:
        rest, _, value = text[1:].partition("=")
        key, value = (text[:1] + rest).strip(), value.strip()
        if not (key and value):
            raise InputError(f"{option} {text}: write it as in {option} {example}.")
        if key in pairs:
            raise InputError(f"{option} names '{key}' twice. Give it once.")
        pairs[key] = value
    return pairs


def parse_values(text: str) -> list[Any]:
    """Read ``a,b,c``, or ``first:last:count`` for evenly spaced numbers."""
    if spaced := re.fullmatch(rf"{NUMBER}:{NUMBER}:{NUMBER}", text):
        first, last, count = map(float, spaced.groups())
        if not (count.is_integer() and 2 <= count <= _MOST_STEPS):
            raise InputError(f"{text}: write first:last:count, with from 2 to 100,000 values.")
        return [float(f"{value:.12g}") for value in np.linspace(first, last, int(count))]
    check_text(text, "The list of values")
    try:
        return list(tomllib.loads(f"values = [{text}]")["values"])
    except (ValueError, RecursionError):
        return [parse_value(part) for part in text.split(",") if part.strip()]


def format_value(value: Any) -> str:
    """Write a value so that ``--set`` reads it back exactly."""
    is_word = isinstance(value, str) and value.isprintable() and parse_value(value) == value
    return value if is_word and value else _toml(value)


def run_line(rig: str, seed: int, overrides: Mapping[str, Any]) -> str:
    """Return the command that makes this run, quoted for this system's shell."""
    words = ["hil", "run", f"./{rig}" if rig.startswith("-") else rig, "--seed", str(seed)]
    for key, value in overrides.items():
        words += ["--set", f"{key}={format_value(value)}"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _toml(value: Any) -> str:
    """Resuming a sweep compares this text, and tomlkit's spacing within brackets varies."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(key).as_string()} = {_toml(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if not isinstance(value, int | float | str | os.PathLike):
        raise InputError(
            f"{value!r} cannot be written on a `hil run` line. Give numbers, text, lists and "
            'tables, and name a class of your own as "file.py:Class".'
        )
    return tomlkit.item(os.fspath(value) if isinstance(value, os.PathLike) else value).as_string()
