"""Builds one block from its table, and checks that it keeps the contract of `hil.blocks`."""

from __future__ import annotations

import difflib
import inspect
import math
import re
import sys
from collections.abc import Collection, Container, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.blocks import Placement
from hil.engine.journal import Emitter, Journal
from hil.engine.rig import Limits, Part, Settings, Wire
from hil.engine.streams import stream
from hil.errors import Place, RigError, suggest
from hil.rigfile.arguments import as_table, checked, construct, keys_of, refuse_unknown
from hil.rigfile.document import Document
from hil.rigfile.plugins import block_types, find_type

COMMON_KEYS = ("type", "inputs", "period", "units", "same_noise_as")
CONTROLLER_KEYS = ("limits", "rate_limit", "manual")


class PartBuilder:
    """Builds the parts of one rig, in order, so that a later one may ask for a plant's model."""

    def __init__(self, document: Document, settings: Settings, journal: Journal) -> None:
        self._document, self._settings, self._journal = document, settings, journal
        self.parts: dict[str, Part] = {}

    def add(self, section: str, name: str, entry: Any) -> None:
        place = (section, name)
        self._check_name(name, place)
        is_table = isinstance(entry, Mapping | str | int | float | list)
        table = as_table(entry, place) if is_table else {"type": entry}
        if "type" not in table:
            if slips := difflib.get_close_matches("type", [str(key).lower() for key in table]):
                raise RigError((*place, slips[0]), "there is no such key. Did you mean 'type'?")
            raise RigError(place, "it needs 'type'. `hil list` shows the types.")
        reserved = COMMON_KEYS + (CONTROLLER_KEYS if section == "controllers" else ())
        ours = {key: table.pop(key) for key in reserved if key in table}
        stride = self._stride(ours.get("period"), (*place, "period"))
        wiring = as_table(ours.get("inputs", {}), (*place, "inputs"))
        given = {
            "period": stride * self._settings.period,
            "rng": stream(self._settings.seed, self._noise_owner(ours, name, place)),
            "emit": Emitter(self._journal, name),
            "placement": Placement(
                section, tuple(wiring), self._settings.speed, self._document.folder
            ),
        }
        block, constants = self._block(ours, table, given, place, reserved)
        if constants:
            # Written back, so that the rig which a run records can itself be run.
            entry["inputs"] = wiring = wiring | {port: entry.pop(port) for port in constants}
            self._document.overridden |= {(*place, "inputs", port) for port in constants}

        inherited = {p: f for p, f in self._inherited(table, place).items() if p in block.inputs}
        ports = [*block.inputs, *block.outputs]
        units = checked(ours.get("units", {}), dict[str, str], (*place, "units"))
        refuse_unknown(units, ports, (*place, "units"), "port")
        self.parts[name] = Part(
            name=name,
            section=section,
            type=ours["type"] if isinstance(ours["type"], str) else type(block).__name__,
            block=block,
            inputs=_feeds(block, section, inherited | wiring, (*place, "inputs")),
            stride=stride,
            u0=_resting(block, section, place),
            units={**getattr(block, "units", {}), **units},
            limits=_limits(ours, _commands(block), place) if section == "controllers" else {},
            manual=checked(ours.get("manual", False), bool, (*place, "manual")),
        )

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
            kind = find_type(kind, folder, (*place, "type"))
        if _is_control_system(kind):
            kind, given = _adapter(place), {**given, "system": kind}
        is_built = not isinstance(kind, type) and hasattr(kind, "outputs")
        if not is_built and not callable(kind):
            raise RigError((*place, "type"), f"{kind!r} is not a block, a class or a function.")
        try:
            keys = {} if is_built else keys_of(kind)
        except (TypeError, ValueError):
            problem = f"the arguments of {kind!r} cannot be read. Wrap it in a function."
            raise RigError((*place, "type"), problem) from None
        overridden = [key for key in table if (*place, key) in self._document.overridden]
        if "**" in keys:  # It would take anything, so only its inputs are kept from it.
            overridden = [key for key in overridden if key in ours.get("inputs", ())]
        spare = {key: table.pop(key) for key in overridden if key not in keys}
        if is_built:
            refuse_unknown(table, reserved, place, "key for a block that is already built")
            block = kind
        else:
            table |= {key: ours[key] for key in CONTROLLER_KEYS if key in ours and key in keys}
            _refuse_strays(table, keys, kind, place)
            table = {key: self._with_model(value, (*place, key)) for key, value in table.items()}
            if _names_model_file(kind, table.get("model")):
                table["model"] = self._model_file(table["model"], (*place, "model"))
            block = construct(kind, table, place, given=given, folder=folder, also=reserved)
            if _is_control_system(block):
                block = construct(_adapter(place), {}, place, given={**given, "system": block})
        _check_contract(block, place)
        known = [*block.inputs, *(key for key in keys if key not in given), *reserved]
        refuse_unknown(spare, known, place)
        return block, list(spare)

    def _with_model(self, value: Any, place: Place) -> Any:
        """Replace ``{ plant = "tank" }`` with that plant's linear model, of which ``inputs`` and
        ``outputs`` may choose ports, and ``{ filter = "level" }`` with that filter.
        """
        if _names_filter(value):
            return self._filter(value, place).block
        if not (isinstance(value, dict) and "plant" in value):
            return value
        if len(value) > 1 and place[-1] != "model":
            return value
        name = str(value["plant"])
        plants = {n: part.block for n, part in self.parts.items() if part.section == "plants"}
        if name not in plants:
            raise RigError(place, f"there is no plant '{name}'. {suggest(name, plants)}")
        if not hasattr(plants[name], "linearise"):
            raise RigError(place, f"{name} has no linearise(). Give the model as matrices.")
        model = construct(plants[name].linearise, {}, place)
        choice = {key: ports for key, ports in value.items() if key != "plant"}
        return construct(model.select, choice, place) if choice else model

    def _model_file(self, name: Any, place: Place) -> Any:
        from hil.identification.model import load_model

        return construct(load_model, {}, place, given={"path": self._document.folder / name})

    def _filter(self, reference: Mapping[str, Any], place: Place) -> Part:
        name = str(reference["filter"])
        filters = {n: part for n, part in self.parts.items() if part.section == "filters"}
        if name not in filters:
            raise RigError(place, f"there is no filter '{name}'. {suggest(name, filters)}")
        return filters[name]

    def _inherited(self, table: Mapping[str, Any], place: Place) -> dict[str, Wire | float]:
        """A block that names a filter is fed what that filter is fed, unless wired otherwise."""
        feeds: dict[str, Wire | float] = {}
        for value in filter(_names_filter, table.values()):
            feeds |= self._filter(value, place).inputs
        return feeds


def _names_model_file(kind: Any, name: Any) -> bool:
    """A block that annotates ``model`` as `Any` is given a model file's contents, not its name."""
    if not isinstance(name, str | Path) or not str(name).lower().endswith(".json"):
        return False
    parameter = inspect.signature(kind).parameters.get("model")
    return parameter is not None and parameter.annotation in (Any, "Any")


def _names_filter(value: Any) -> bool:
    return isinstance(value, dict) and list(value) == ["filter"]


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
        if key in CONTROLLER_KEYS:
            raise RigError((*place, key), "only a block under controllers takes this key.")


def _check_section(block: Any, place: Place) -> None:
    section, name = place
    if hasattr(block, "advance") and not hasattr(block, "step") and section != "plants":
        problem = f"is a plant. Head its table [plants.{name}]."
    elif hasattr(block, "take_over") and not hasattr(block, "advance") and section != "controllers":
        problem = f"is a controller. Head its table [controllers.{name}]."
    elif hasattr(block, "step") and not hasattr(block, "advance") and section == "plants":
        problem = (
            "has step(), and a plant needs measure() and advance(). Give it those, or move it to "
            "sources, filters, controllers or charts."
        )
    else:
        return
    raise RigError((*place, "type"), f"{type(block).__name__} {problem}")


def _check_contract(block: Any, place: Place) -> None:
    if block is None:
        raise RigError((*place, "type"), "the function returned None. Return the block from it.")
    _check_section(block, place)
    title, section, place = type(block).__name__, place[0], (*place, "type")
    for member in ("units", "units_like", "defaults"):
        if not isinstance(getattr(block, member, {}), Mapping):
            raise RigError(place, f"{title}.{member} must be a dict with an entry for each port.")
    for member, absent in {"inputs": None, "outputs": None, "parameters": ()}.items():
        ports = getattr(block, member, absent)
        if not isinstance(ports, list | tuple) or not all(isinstance(p, str) for p in ports):
            raise RigError(place, f'{title} must list its {member}, as in {member} = ("x",).')
    ports = [*block.inputs, *block.outputs, *(["manual"] if section == "controllers" else [])]
    if twice := [port for port in ports if ports.count(port) > 1]:
        raise RigError(place, f"{title} would have two signals called '{twice[0]}'. Rename one.")
    calls = (
        {"measure": (), "advance": block.inputs} if section == "plants" else {"step": block.inputs}
    )
    if section == "controllers":
        calls |= {name: block.outputs for name in ("track", "take_over") if hasattr(block, name)}
    for method, arguments in calls.items():
        wanted = f"{method}({', '.join(['self', *arguments])})"
        if not callable(getattr(block, method, None)):
            raise RigError(place, f"{title} needs a method {wanted}.")
        try:
            inspect.signature(getattr(block, method)).bind(*arguments)
        except TypeError:
            raise RigError(place, f"{title}.{method} must be callable as {wanted}.") from None


def input_defaults(block: Any, method: str) -> dict[str, float]:
    """Return the values of the inputs that may be left unwired."""
    arguments = inspect.signature(getattr(block, method)).parameters.values()
    defaults = {
        port: argument.default
        for port, argument in zip(block.inputs, arguments, strict=False)
        if isinstance(argument.default, int | float)
    }
    return defaults | dict(getattr(block, "defaults", {}))


def _feeds(
    block: Any, section: str, wiring: Mapping[str, Any], place: Place
) -> dict[str, Wire | float]:
    refuse_unknown(wiring, block.inputs, place, "input")
    defaults = input_defaults(block, "advance" if section == "plants" else "step")
    feeds: dict[str, Wire | float] = {}
    for port in block.inputs:
        feed = wiring.get(port)
        if isinstance(feed, Wire):
            feeds[port] = feed
        elif isinstance(feed, str):
            feeds[port] = Wire(signal=feed)
        elif isinstance(feed, Mapping):
            feeds[port] = construct(Wire, feed, (*place, port))
        elif isinstance(feed, bool):
            feeds[port] = float(feed)
        elif feed is not None:
            feeds[port] = checked(feed, float, (*place, port))
        elif port in defaults:
            feeds[port] = float(defaults[port])
        else:
            remedy = f'Give it a number or a signal, as in inputs = {{ {port} = "block.port" }}.'
            raise RigError(place, f"'{port}' is not wired. {remedy}")
    return feeds


def _resting(block: Any, section: str, place: Place) -> list[float] | None:
    if getattr(block, "u0", None) is None or section not in ("plants", "controllers"):
        return None
    ports = block.inputs if section == "plants" else _commands(block)
    try:
        resting = [float(u0) for u0 in np.broadcast_to(np.ravel(block.u0), len(ports))]
    except (TypeError, ValueError):
        raise RigError(place, f"u0 must be one number, or {len(ports)} of them.") from None
    return resting if section == "plants" else resting + [0.0] * (len(block.outputs) - len(ports))


def _commands(controller: Any) -> Sequence[str]:
    """A controller's ``commands`` are its leading outputs. The rest only inform."""
    commands: Sequence[str] = getattr(controller, "commands", controller.outputs)
    return commands


def _limits(table: Mapping[str, Any], outputs: Sequence[str], place: Place) -> dict[str, Limits]:
    """Each key holds one entry for every output, or a table with an entry for some."""

    def by_output(key: str, hint: Any) -> dict[str, Any]:
        if key not in table:
            return {}
        entries = table[key] if isinstance(table[key], dict) else dict.fromkeys(outputs, table[key])
        if key == "limits" and not all(isinstance(e, Collection) for e in entries.values()):
            raise RigError((*place, key), "give [lowest, highest].")
        refuse_unknown(entries, outputs, (*place, key), "output")
        return {port: checked(entry, hint, (*place, key)) for port, entry in entries.items()}

    ranges, rates = by_output("limits", list[float]), by_output("rate_limit", float)
    if not all(len(pair) == 2 and pair[0] < pair[1] for pair in ranges.values()):
        raise RigError((*place, "limits"), "give [lowest, highest].")
    if not all(rate > 0 for rate in rates.values()):
        raise RigError((*place, "rate_limit"), "give the largest change in a second, above 0.")
    limits = {}
    for port in ranges | rates:
        low, high = ranges.get(port, (-math.inf, math.inf))
        limits[port] = Limits(low, high, rates.get(port, math.inf))
    return limits
