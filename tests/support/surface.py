"""Lists what a release promises to keep. ``python tests/support/surface.py`` prints it.

Each name has its arguments: those that may be given by position, a bar, and then the others. One
that has a default ends in "=".
"""

import importlib
import inspect
import re
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import typer

import hil
from hil.cli import application

DOCS = Path(__file__).parents[2] / "docs"


def public_modules():
    """Map each module in the manual's table of public ones to the pages that describe it."""
    table = (DOCS / "commands.md").read_text("utf-8").partition("## What stays the same")[2]
    return {
        module: [DOCS / page for page in re.findall(r"\((\S+\.md)\)", row)]
        for row in re.findall(r"^\| `.*", table, re.MULTILINE)
        for module in re.findall(r"`([\w.]+)`", row)
    }


@cache
def surface():
    found = {}
    for module in map(importlib.import_module, public_modules()):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = _arguments(getattr(module, name))
    for kind in (hil.Loop, hil.Result, importlib.import_module("hil.tables").Table):
        for name in (name for name in vars(kind) if not name.startswith("_")):
            found[f"{kind.__name__}.{name}"] = _arguments(getattr(kind, name))
    for entry in entry_points(group="hil.blocks"):
        if not entry.module.startswith("hil."):
            found[f"{entry.module}.{entry.attr}"] = ""
    for group, entries in hil.catalogue().items():
        for entry in entries:
            keys = [*entry.get("required", ()), *(f"{key}=" for key in entry.get("optional", ()))]
            found[f"{group} {entry['name']}"] = " ".join(["|", *keys])
            if ports := [*entry.get("inputs", ()), *entry.get("outputs", ())]:
                found[f"ports of {entry['name']}"] = " ".join(["|", *(f"{p}=" for p in ports)])
    for name, command in typer.main.get_command(application()).commands.items():
        words = [(w, "" if p.required else "=") for p in command.params for w in _spellings(p)]
        options = [word + mark for word, mark in words if word.startswith("-")]
        arguments = [f"ARGUMENT{mark}" for word, mark in words if not word.startswith("-")]
        found[f"hil {name}"] = " ".join([*arguments, "|", *options])
    return found


def broken(released, now):
    """Return the released names that some program which used them could no longer use."""
    return [name for name, old in released.items() if name not in now or _breaks(old, now[name])]


def _breaks(old, new):
    ordered = [text.partition("|")[0].replace("=", "").split() for text in (old, new)]
    before, after = (set(text.split()) - {"|"} for text in (old, new))
    is_lost = any(word not in after and f"{word}=" not in after for word in before)
    is_demanded = any(not word.endswith("=") for word in after - before)
    return is_lost or is_demanded or ordered[1][: len(ordered[0])] != ordered[0]


def _spellings(parameter):
    return [] if getattr(parameter, "hidden", False) else parameter.opts + parameter.secondary_opts


def _arguments(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    ordered, named = [], []
    for p in parameters:
        is_optional = p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        if not p.name.startswith("_"):
            (named if p.kind >= p.KEYWORD_ONLY else ordered).append(p.name + "=" * is_optional)
    return " ".join([*ordered, "|", *named])


if __name__ == "__main__":
    for name, arguments in sorted(surface().items()):
        print(f"{name}: {arguments}".removesuffix("|").rstrip())
