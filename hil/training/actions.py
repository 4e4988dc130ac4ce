"""What an operator or an instructor does, and the file that records it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

from hil.blocks import require_not_negative
from hil.errors import InputError
from hil.files.formats import require_format
from hil.files.saving import saving
from hil.recording.folder import open_run
from hil.recording.result import Result
from hil.rigfile.arguments import construct
from hil.rigfile.document import Document, read_file
from hil.rigfile.limits import read_text

ACTIONS_FORMAT = 1

Role = Literal["operator", "instructor"]
ROLES: tuple[Role, ...] = ("operator", "instructor")


@dataclass(kw_only=True)
class Action:
    """One thing done. ``seconds`` goes with ``shelve``; ``inject`` is a fault's table."""

    set: Mapping[str, float] | None = None
    acknowledge: str | None = None
    shelve: str | None = None
    seconds: float | None = None
    inject: Mapping[str, Any] | None = None
    clear: str | None = None

    def __post_init__(self) -> None:
        kinds = (self.set, self.acknowledge, self.shelve, self.inject, self.clear)
        if sum(map(bool, kinds)) != 1:
            raise ValueError("give one of set, acknowledge, shelve, inject and clear")
        if (self.shelve is None) != (self.seconds is None):
            raise ValueError("shelve and seconds go together")

    def table(self) -> dict[str, Any]:
        keys = (field.name for field in fields(Action))
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}


@dataclass(kw_only=True)
class Cue(Action):
    """An action ``at`` a time, or ``after`` some seconds each time that alarm ``on`` comes in."""

    at: float | None = None
    on: str | None = None
    after: float = 0.0
    role: Role = "operator"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.at is None) == (self.on is None):
            raise ValueError('give either at (a time) or on (an alarm\'s name, or "any")')
        require_not_negative(at=self.at or 0.0, after=self.after)


@dataclass(kw_only=True)
class Script:
    """``until`` is the time at which the exercise was stopped, if it was."""

    format: int = ACTIONS_FORMAT
    exercise: str = ""
    seed: int | None = None
    until: float | None = None
    actions: Sequence[Cue] = ()

    def __post_init__(self) -> None:
        require_not_negative(until=self.until or 0.0)
        if (self.seed or 0) < 0:
            raise ValueError(f"seed must be 0 or more, not {self.seed}")


def script_of(result: Result) -> dict[str, Any]:
    """Return the actions of a run's surviving timeline, as the file holds them."""
    actions = [
        {"at": entry["time"], "role": entry["source"], **entry["action"]}
        for entry in result.iter_events()
        if entry["kind"] == "action" and "action" in entry
    ]
    script = {"format": ACTIONS_FORMAT, "exercise": result.name, "seed": result.manifest["seed"]}
    if not result.complete:
        script["until"] = result.ticks * result.manifest["period"]
    return script | {"actions": actions}


def write_script(result: Result, folder: Path) -> None:
    with saving(folder / "actions.json") as draft:
        draft.write_text(json.dumps(script_of(result), indent=1), encoding="utf-8")


def read_script(path: Path) -> Script:
    """Read a recorded ``actions.json``, the same in TOML, or a run's folder."""
    if path.is_dir():
        document = Document(script_of(open_run(path)), label=str(path))
    elif path.suffix.lower() == ".toml":
        document = read_file(str(path))
    else:
        document = Document(_read_json(path), label=str(path))
    version = document.tables.get("format") if isinstance(document.tables, dict) else None
    require_format(version, ACTIONS_FORMAT, "actions", path)
    with document.locating():
        script: Script = construct(Script, document.tables, ())
    return script


def _read_json(path: Path) -> Any:
    text = read_text(path, str(path))
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
