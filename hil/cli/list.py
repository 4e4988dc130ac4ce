import json
import textwrap
from typing import Annotated, Any

from hil.cli import _options
from hil.cli._options import argument
from hil.cli._terminal import print_json, say, say_rows
from hil.errors import InputError, suggest

_TITLES = {"blocks": "Block types", "faults": "Fault types", "checks": "Check types"}


def command(
    name: Annotated[str | None, argument("[TYPE]", "Describe this one in full.")] = None,
    as_json: _options.Json = False,
) -> None:
    """Show the rigs and types, with their keys and ports."""
    from hil.rigfile.catalogue import catalogue

    groups = catalogue()
    if name:
        names = [entry["name"] for entries in groups.values() for entry in entries]
        if name not in names:
            raise InputError(f"There is no rig or type '{name}'. {suggest(name, names)}")
        groups = {key: [e for e in entries if e["name"] == name] for key, entries in groups.items()}
    if as_json:
        print_json(groups)
        return
    for group in filter(groups.get, ("rigs", "exercises")):
        say(label=group.title())
        say_rows((rig["name"], rig["summary"]) for rig in groups[group])
        say()
    for group, title in _TITLES.items():
        if groups[group]:
            say(label=title)
            for entry in groups[group]:
                _show(entry, in_full=bool(name))
            say()
    if not name:
        say("Keys marked * are required. `hil list TYPE` gives equations and defaults.")


def _show(entry: dict[str, Any], in_full: bool) -> None:
    say(f": {entry['summary']}", label=f"  {entry['name']}")
    if in_full:
        say(textwrap.indent(entry["description"].partition("\n")[2], " " * 6) + "\n")
    keys = [f"{key}*" for key in entry["required"]]
    for key, default in entry["optional"].items():
        shown = in_full and default not in (None, "")
        keys.append(f"{key}={json.dumps(default, separators=(',', ':'))}" if shown else key)
    facts = {
        "keys": ", ".join(keys),
        "ports": entry.get("ports", "").strip(),
        "events": ", ".join(entry.get("parameters", ())),
    }
    for label, text in facts.items():
        if text:
            first = f"      {label:8}"
            say(textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * len(first)))
