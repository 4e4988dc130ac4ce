"""Builds a whole rig from its document."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from hil.blocks import first_tick
from hil.engine.checks import CHECKS
from hil.engine.checks.check import Check
from hil.engine.checks.repeats import Repeats
from hil.engine.checks.response import Response
from hil.engine.conditions import is_condition
from hil.engine.event_log import EventLog
from hil.engine.events import Event
from hil.engine.faults import FAULTS, Fault
from hil.engine.resources import release_resources
from hil.engine.rig import LISTS, SECTIONS, Part, Rig, Settings
from hil.engine.streams import stream
from hil.engine.system import System
from hil.engine.timebase import Timebase
from hil.engine.trips import Trip
from hil.errors import Place, RigError, suggest
from hil.expressions.tree import one_line
from hil.host.clock import WALL_CLOCK, Clock
from hil.rigfile import limits
from hil.rigfile.arguments import as_table, checked, construct, refuse_unknown
from hil.rigfile.document import Document, RigSource, read_document
from hil.rigfile.parts import PartBuilder

_TOP_KEYS = ("format", "name", "description", "run", *SECTIONS, *LISTS, "exercise")

_Kind = TypeVar("_Kind")


def build(document: Document, interactive: bool = False, clock: Clock = WALL_CLOCK) -> System:
    """Return the rig, wired and ready, or raise an `InputError` that points at its mistake."""
    tables = document.tables
    with document.locating(), _within_means(), contextlib.ExitStack() as on_failure:
        refuse_unknown(tables, _TOP_KEYS, ())
        _check_size(tables)
        settings = construct(Settings, tables.get("run", {}), ("run",))
        log = EventLog(Timebase(settings.period))
        builder = PartBuilder(document, settings, log, clock)
        on_failure.callback(release_resources, builder.resource_holders)
        for section in SECTIONS:
            for name, entry in as_table(tables.get(section, {}), (section,)).items():
                if name == "type":
                    raise RigError((section,), f"give the block a name, as in [{section}.mine].")
                builder.add(section, name, entry)
        if not builder.parts:
            raise RigError((), "it has no blocks. Add one, as in [plants.tank].")
        events = list(_events(tables, settings))
        faults = list(_faults(tables, settings, builder.parts))
        checks = list(_checks(tables, settings, [*events, *faults]))
        for index, check in enumerate(checks):
            if isinstance(check, Repeats) and (reason := _why_once_only(builder, interactive)):
                raise RigError(("checks", index), f"the rig cannot be run a second time: {reason}.")
        parts = list(builder.parts.values())
        system = System(
            Rig(
                settings=settings,
                log=log,
                parts=parts,
                events=events,
                faults=faults,
                trips=[construct(Trip, table, at) for at, table in _entries(tables, "trips")],
                checks=checks,
                resource_holders=builder.resource_holders,
                interactive=interactive,
            )
        )
        on_failure.pop_all()
    return system


@contextlib.contextmanager
def inspecting(rig: RigSource | Document, interactive: bool = False) -> Iterator[System]:
    """Build a rig only to look at it."""
    system = build(read_document(rig), interactive)
    try:
        yield system
    finally:
        release_resources(system.rig.resource_holders)


@contextlib.contextmanager
def _within_means() -> Iterator[None]:
    """A rig may keep every limit and still ask too much of this machine."""
    try:
        yield
    except MemoryError:
        raise RigError((), "it needs more memory than there is. Check its sizes.") from None


def _why_once_only(builder: PartBuilder, interactive: bool) -> str:
    for name, part in builder.parts.items():
        if part.equipment:
            return f"{name} is a device. Put a model in its place, or leave out the repeats check"
        if name in builder.already_built:
            return f"{name} is given already built. Give its class, or a function that builds it"
    return "a trainee takes part in it. Leave out the repeats check" if interactive else ""


def _check_size(tables: Mapping[str, Any]) -> None:
    blocks = sum(len(as_table(tables.get(section, {}), (section,))) for section in SECTIONS)
    limits.check_count((), blocks, "blocks", limits.BLOCKS)
    for key in LISTS:
        if isinstance(entries := tables.get(key), list | tuple):
            limits.check_count((key,), len(entries), key, limits.ENTRIES)


def _entries(tables: Mapping[str, Any], key: str) -> Iterator[tuple[Place, dict[str, Any]]]:
    entries = tables.get(key, [])
    if not isinstance(entries, list | tuple):
        raise RigError((key,), f"head each one with double brackets: [[{key}]].")
    names = set()
    for index, entry in enumerate(entries):
        table = as_table(entry, (key, index))
        if "name" in table and str(table["name"]) in names:
            raise RigError((key, index, "name"), "an earlier one has this name too. Rename one.")
        names.add(str(table.get("name")))
        yield (key, index), _on_one_line(table)


def _on_one_line(table: Mapping[str, Any]) -> dict[str, Any]:
    """An expression stands for its signal in names and messages, where a new line would not do."""
    flat = dict(table)
    for key in flat.keys() & {"signal", "target", "when", "after"}:
        if isinstance(value := flat[key], Mapping):
            flat[key] = _on_one_line(value)
        elif isinstance(value, str) and "\n" in value:
            flat[key] = one_line(value)
    return flat


def _kind(table: dict[str, Any], kinds: Mapping[str, _Kind], place: Place) -> _Kind:
    name = table.pop("type", None)
    if name is None:
        raise RigError(place, f"it needs 'type': one of {', '.join(kinds)}.")
    if str(name) not in kinds:
        raise RigError((*place, "type"), f"there is no type '{name}'. {suggest(str(name), kinds)}")
    return kinds[name]


def _default_name(table: dict[str, Any], kind: Any, earlier: Counter[str]) -> None:
    """Name an entry after its type and signal, so that its name does not depend on the others."""
    if "name" not in table:
        name = kind if kind in ("repeats", "requirement") else f"{kind} on {table.get('signal')}"
        earlier[name] += 1
        table["name"] = name if earlier[name] == 1 else f"{name} ({earlier[name]})"


def _events(tables: Mapping[str, Any], settings: Settings) -> Iterator[Event]:
    for place, table in _entries(tables, "events"):
        for key in {"set", "ramp"} & set(table):
            table[key] = dict(_flattened(as_table(table[key], (*place, key))))
        _spell_out_when(table)
        _draw_time(table, settings, place)
        yield construct(Event, table, place, also=["between"])


def _spell_out_when(table: dict[str, Any]) -> None:
    """``when`` may be just an expression, or the name of a flag such as ``chart.alarm``."""
    if isinstance(text := table.get("when"), str):
        table["when"] = {"signal": text} if is_condition(text) else {"signal": text, "above": 0}


def _draw_time(table: dict[str, Any], settings: Settings, place: Place) -> None:
    """Replace ``between = [earliest, latest]`` with an ``at`` that the seed decides."""
    if "between" not in table:
        return
    window = checked(table.pop("between"), list[float], (*place, "between"))
    if len(window) != 2 or not 0 <= window[0] <= window[1] < math.inf:
        raise RigError((*place, "between"), "give [earliest, latest], in seconds.")
    if table.keys() & {"at", "when", "after"}:
        raise RigError((*place, "between"), "give only one of at, between, when and after.")
    time = stream(settings.seed, f"{place[0]}.{table.get('name', place[1])}.at").uniform(*window)
    table["at"] = first_tick(time, settings.period) * settings.period


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted ``pi.setpoint = 2`` as a table within a table."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            yield key, value


def _faults(
    tables: Mapping[str, Any], settings: Settings, parts: Mapping[str, Part]
) -> Iterator[Fault]:
    names: Counter[str] = Counter()
    for place, table in _entries(tables, "faults"):
        _default_name(table, table.get("type"), names)
        owner = parts.get(_owner(table))
        yield build_fault(table, place, settings, [owner] if owner else [])


def _owner(fault: Mapping[str, Any]) -> str:
    return str(fault.get("signal")).partition(".")[0]


def build_fault(
    table: dict[str, Any], place: Place, settings: Settings, parts: Iterable[Part]
) -> Fault:
    """Build a fault that has a name. It works at the rate of its signal's block."""
    _spell_out_when(table)
    _draw_time(table, settings, place)
    owner = _owner(table)
    given = {
        "period": settings.period * next((p.stride for p in parts if p.name == owner), 1),
        "rng": stream(settings.seed, f"faults.{table['name']}"),
    }
    kind = _kind(table, FAULTS, place)
    fault: Fault = construct(kind, table, place, given=given, also=["type", "between"])
    return fault


def _checks(
    tables: Mapping[str, Any], settings: Settings, causes: Sequence[Event | Fault]
) -> Iterator[Check | Repeats]:
    # Where a fault and an event share a name, it means the one that has a fixed time.
    named = {cause.name: cause for cause in sorted(causes, key=_is_timed) if cause.name}
    names: Counter[str] = Counter()
    given = {"period": settings.period}
    for place, table in _entries(tables, "checks"):
        _default_name(table, table.get("type"), names)
        if (
            isinstance(after := table.get("after"), str)
            and is_condition(after)
            and after not in named
        ):
            table["after"] = {"signal": after}
        check = construct(_kind(table, CHECKS, place), table, place, given=given, also=["type"])
        if isinstance(check, Response) and isinstance(name := check.after, str):
            if not (cause := named.get(name)):
                problem = f"there is no fault or event '{name}'. {suggest(name, named)}"
                raise RigError((*place, "after"), problem)
            if _is_timed(cause):
                check.after = cause.at or 0.0
            else:
                check.cause = cause
        yield check


def _is_timed(cause: Event | Fault) -> bool:
    return cause.at is not None and not cause.when
