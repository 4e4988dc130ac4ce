"""Builds one block from its table, and gives it its place in the rig."""

import difflib
import re
import sys
from collections.abc import Container, Mapping, Sequence
from typing import Any

from hil.blocks import Placement
from hil.engine.event_log import Emitter, EventLog
from hil.engine.rig import Part, Settings, Wire
from hil.engine.streams import stream
from hil.errors import Place, RigError, suggest
from hil.host.clock import Clock
from hil.rigfile import limits
from hil.rigfile.arguments import as_table, checked, construct, keys_of, refuse_unknown
from hil.rigfile.contract import check_members, check_methods
from hil.rigfile.document import Document
from hil.rigfile.laws import LAW_KEYS, has_state, is_law, law_block
from hil.rigfile.plugins import block_types, find_type, for_section
from hil.rigfile.ports import command_limits, input_feeds, mentioned_ports, resting_values
from hil.rigfile.references import References

_COMMON_KEYS = ("type", "inputs", "period", "units", "same_noise_as")
_CONTROLLER_KEYS = ("limits", "rate_limit", "manual")


class PartBuilder:
    """Builds the parts of one rig, in order, so that a later one may ask for a plant's model."""

    def __init__(self, document: Document, settings: Settings, log: EventLog, clock: Clock) -> None:
        self._document, self._settings, self._log, self._clock = document, settings, log, clock
        self.parts: dict[str, Part] = {}
        self.resource_holders: dict[str, Any] = {}
        self.already_built: list[str] = []
        self._references = References(self.parts, document.folder)
        self._mentions = mentioned_ports(document.tables)
        self._port_count = self._delayed_ticks = 0

    def add(self, section: str, name: str, entry: Any) -> None:
        place = (section, name)
        self._check_name(name, place)
        table = _typed_table(entry, place)
        reserved = _COMMON_KEYS + (_CONTROLLER_KEYS if section == "controllers" else ())
        ours = {key: table.pop(key) for key in reserved if key in table}
        stride = self._stride(ours.get("period"), (*place, "period"))
        wiring = as_table(ours.get("inputs", {}), (*place, "inputs"))
        folder, mentioned = self._document.folder, tuple(self._mentions.get(name, ()))
        rng = stream(self._settings.seed, self._noise_owner(ours, name, place))
        given = {
            "period": stride * self._settings.period,
            "rng": rng,
            "emit": Emitter(self._log, name),
            "placement": Placement(
                section, tuple(wiring), self._settings.speed, folder, mentioned, self._clock
            ),
        }
        block, constants = self._block(ours, table, given, place, reserved)
        if constants:
            # Written back, so that the rig which a run records can itself be run.
            entry["inputs"] = wiring = wiring | {port: entry.pop(port) for port in constants}
            self._document.overridden |= {(*place, "inputs", port) for port in constants}
        kind = ours["type"] if isinstance(ours["type"], str) else type(block).__name__
        part = Part(
            name=name, section=section, type=kind, block=block, rng=rng, inputs={}, stride=stride
        )
        check_methods(part)
        inherited = self._references.inherited_feeds(table, place)
        _fit_ports(part, ours, {p: f for p, f in inherited.items() if p in block.inputs} | wiring)
        self._count(part)
        self.parts[name] = part

    def _count(self, part: Part) -> None:
        self._port_count += len(part.inputs) + len(part.block.outputs)
        limits.check_count(part.place, self._port_count, "ports in the rig", limits.PORTS)
        self._delayed_ticks += sum(w.delay for w in part.inputs.values() if isinstance(w, Wire))
        what = "ticks of delay on the rig's wires"
        limits.check_count(part.place, self._delayed_ticks, what, limits.DELAYED_TICKS)

    def _check_name(self, name: Any, place: Place) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w -]*", name) or name == "run":
            raise RigError(place, "name a block with letters, digits, _ and -, and not 'run'.")
        if name in self.parts:
            raise RigError(place, f"{self.parts[name].section} has a '{name}' too. Rename one.")

    def _noise_owner(self, ours: Mapping[str, Any], name: str, place: Place) -> str:
        """A twin draws the numbers of an earlier block, so that two designs meet the same noise."""
        if "same_noise_as" not in ours:
            return name
        if (owner := str(ours["same_noise_as"])) not in self.parts:
            problem = f"there is no earlier block '{owner}'. {suggest(owner, self.parts)}"
            raise RigError((*place, "same_noise_as"), problem)
        return owner

    def _stride(self, period: Any, place: Place) -> int:
        if period is None:
            return 1
        ratio = round(checked(period, float, place) / self._settings.period, 6)
        if ratio < 1 or not ratio.is_integer():
            raise RigError(
                place, f"give a whole multiple of the run's period, {self._settings.period:g} s."
            )
        return int(ratio)

    def _block(
        self,
        ours: Mapping[str, Any],
        table: dict[str, Any],
        given: dict[str, Any],
        place: Place,
        reserved: Sequence[str],
    ) -> tuple[Any, list[str]]:
        """Build what ``type`` names, and list the overridden keys that turn out to be inputs."""
        kind, folder = ours["type"], self._document.folder
        if isinstance(kind, str):
            kind = find_type(for_section(kind, str(place[0])), folder, (*place, "type"))
        if _is_control_system(kind):
            kind, given = _adapter(place), {**given, "system": kind}
        placement = given["placement"]
        may_be_law = placement.section != "plants"
        if may_be_law and is_law(kind, placement.wired, [*table, *ours]):
            if has_state(kind):
                self.already_built.append(str(place[1]))
            return self._law(kind, ours, table, given, place)
        is_built = not isinstance(kind, type) and hasattr(kind, "outputs")
        if not is_built and not callable(kind):
            raise RigError((*place, "type"), f"{kind!r} is not a block, a class or a function.")
        try:
            keys = {} if is_built else keys_of(kind)
        except (TypeError, ValueError):
            problem = f"the arguments of {kind!r} cannot be read. Wrap it in a function."
            raise RigError((*place, "type"), problem) from None
        may_be_law &= not (is_built or hasattr(kind, "step"))
        law_keys = {k: table.pop(k) for k in LAW_KEYS if may_be_law and _is_spare(k, table, keys)}
        overridden = [key for key in table if (*place, key) in self._document.overridden]
        if "**" in keys:  # It would take anything, so only its inputs are kept from it.
            overridden = [key for key in overridden if key in ours.get("inputs", ())]
        spare = {key: table.pop(key) for key in overridden if key not in keys}
        if is_built:
            refuse_unknown(table, reserved, place, "key for a block that is already built")
            block = kind
            self.already_built.append(str(place[1]))
        else:
            table |= {key: ours[key] for key in _CONTROLLER_KEYS if key in ours and key in keys}
            _refuse_strays(table, keys, kind, place)
            table = self._references.resolved(table, kind, place)
            block = construct(kind, table, place, given=given, folder=folder, also=reserved)
            if callable(getattr(block, "release_resources", None)):
                self.resource_holders[str(place[1])] = block
            if _is_control_system(block):
                block = construct(_adapter(place), {}, place, given={**given, "system": block})
            elif may_be_law and callable(block) and not hasattr(block, "outputs"):
                block, law_keys = self._law(block, ours, law_keys, given, place)[0], {}
                spare |= dict.fromkeys(key for key in overridden if key in placement.wired)
        check_members(block, place)
        known = [*block.inputs, *(key for key in keys if key not in given), *reserved]
        refuse_unknown(spare | law_keys, known, place)
        return block, list(spare)

    def _law(
        self,
        law: Any,
        ours: Mapping[str, Any],
        table: dict[str, Any],
        given: dict[str, Any],
        place: Place,
    ) -> tuple[Any, list[str]]:
        wired, overridden = given["placement"].wired, self._document.overridden
        constants = [key for key in table if key in wired and (*place, key) in overridden]
        keys = {key: value for key, value in table.items() if key not in constants}
        block = law_block(
            law,
            self._references.resolved(keys, law, place),
            wired,
            place,
            given=given,
            common={key: ours[key] for key in _CONTROLLER_KEYS if key in ours},
            folder=self._document.folder,
        )
        check_members(block, place)
        return block, constants


def _is_spare(key: str, table: Container[str], keys: Container[str]) -> bool:
    return key in table and key not in keys and "**" not in keys


def _typed_table(entry: Any, place: Place) -> dict[str, Any]:
    """From Python, a block or a class may stand for a whole table."""
    is_table = isinstance(entry, Mapping | str | int | float | list)
    table = as_table(entry, place) if is_table else {"type": entry}
    if "type" in table:
        return table
    if slips := difflib.get_close_matches("type", [str(key).lower() for key in table]):
        raise RigError((*place, slips[0]), "there is no such key. Did you mean 'type'?")
    raise RigError(place, "it needs 'type'. `hil list` shows the types.")


def _fit_ports(part: Part, ours: Mapping[str, Any], wiring: Mapping[str, Any]) -> None:
    block, place = part.block, part.place
    units = checked(ours.get("units", {}), dict[str, str], (*place, "units"))
    refuse_unknown(
        units, [*block.inputs, *block.outputs, *part.parameters], (*place, "units"), "port"
    )
    part.units = {**getattr(block, "units", {}), **units}
    part.inputs = input_feeds(part, wiring)
    part.u0 = resting_values(part)
    part.limits = command_limits(part, ours)
    part.manual = checked(ours.get("manual", False), bool, (*place, "manual"))


def _is_control_system(kind: Any) -> bool:
    """Whoever made a python-control system has imported the library, so we need not."""
    return isinstance(kind, getattr(sys.modules.get("control"), "InputOutputSystem", ()))


def _adapter(place: Place) -> Any:
    role = "plant" if place[0] == "plants" else "controller"
    return block_types()[f"python-control-{role}"].load()


def _refuse_strays(table: Mapping[str, Any], keys: Container[str], kind: Any, place: Place) -> None:
    """Point out keys that are spelt right, but stand in the wrong place."""
    inputs = getattr(kind, "inputs", ())
    for key in table:
        if key in keys or "**" in keys:
            continue
        if isinstance(inputs, list | tuple) and key in inputs:
            raise RigError((*place, key), f"this is an input. Write inputs = {{ {key} = ... }}.")
        if key in _CONTROLLER_KEYS:
            raise RigError((*place, key), "only a block under controllers takes this key.")
