"""Checks that a block keeps the contract of `hil.blocks`."""

import inspect
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hil.blocks import Equipment
from hil.engine.calling import can_take
from hil.engine.equipment import implements
from hil.engine.rig import Part
from hil.errors import Place, RigError
from hil.rigfile.pictures import check_picture_and_roles


def check_members(block: Any, place: Place) -> None:
    """Refuse a block that stands in the wrong section, or does not list its ports."""
    if block is None:
        raise RigError((*place, "type"), "the function returned None. Return the block from it.")
    if isinstance(block, int | float):
        raise RigError(
            (*place, "type"),
            "the function returned a number, and no block. To make it a control law, wire an "
            "argument that has no default in inputs.",
        )
    _check_section(block, place)
    title, section, place = type(block).__name__, place[0], (*place, "type")
    for member in ("units", "units_like", "defaults"):
        if not isinstance(getattr(block, member, {}), Mapping):
            raise RigError(place, f"{title}.{member} must be a dict with an entry for each port.")
    optional = ("parameters", "commands") if section == "controllers" else ("parameters",)
    for member in ("inputs", "outputs", *optional):
        ports = getattr(block, member, () if member in optional else None)
        if not isinstance(ports, list | tuple) or not all(isinstance(p, str) for p in ports):
            raise RigError(place, f'{title} must list its {member}, as in {member} = ("x",).')
    ports = [*block.inputs, *block.outputs, *(["manual"] if section == "controllers" else [])]
    if twice := [port for port, count in Counter(ports).items() if count > 1]:
        raise RigError(place, f"{title} would have two signals called '{twice[0]}'. Rename one.")
    check_picture_and_roles(block, place)


def check_methods(part: Part) -> None:
    """Refuse a block whose methods cannot take what the engine will pass."""
    block, place = part.block, (*part.place, "type")
    title = type(block).__name__
    if list(part.commands) != list(block.outputs[: len(part.commands)]):
        raise RigError(place, f"{title}.commands must be the first of its outputs, in their order.")
    if part.equipment:
        _check_equipment(part, place)
    for method, arguments in _calls(part).items():
        wanted = f"{method}({', '.join(['self', *arguments])})"
        if not callable(function := getattr(block, method, None)):
            raise RigError(place, f"{title} needs a method {wanted}.")
        if inspect.iscoroutinefunction(function):
            raise RigError(place, f"{title}.{method} would never be awaited. Drop its async.")
        if not can_take(function, arguments):
            raise RigError(place, f"{title}.{method} must be callable as {wanted}.")


def _check_equipment(part: Part, place: Place) -> None:
    """Once the run has ended it is too late to learn that a device cannot be made safe."""
    block, title = part.block, type(part.block).__name__
    for method in ("open", "safe"):
        if implements(block, method) and not callable(getattr(block, method)):
            problem = f"is kept for a device's method {method}(). Rename that attribute."
            raise RigError(place, f"{title}.{method} {problem}")
    is_driven = Equipment in type(block).__mro__ and part.section == "plants" and block.inputs
    if is_driven and not implements(block, "safe"):
        raise RigError(place, f"{title} takes commands, so it needs a method safe(self).")


def _calls(part: Part) -> dict[str, Sequence[str]]:
    block = part.block
    calls: dict[str, Sequence[str]] = {m: () for m in ("open", "safe") if implements(block, m)}
    if part.section == "plants":
        return calls | {"measure": (), "advance": block.inputs}
    optional = ("track", "take_over") if part.section == "controllers" else ()
    calls |= {method: part.commands for method in optional if hasattr(block, method)}
    return {"step": block.inputs} | calls


def _check_section(block: Any, place: Place) -> None:
    section, name = place
    is_controller = hasattr(block, "take_over") and not getattr(block, "is_also_a_filter", False)
    if hasattr(block, "advance") and not hasattr(block, "step") and section != "plants":
        problem = f"is a plant. Head its table [plants.{name}]."
    elif is_controller and not hasattr(block, "advance") and section != "controllers":
        problem = f"is a controller. Head its table [controllers.{name}]."
    elif hasattr(block, "step") and not hasattr(block, "advance") and section == "plants":
        problem = (
            "has step(), and a plant needs measure() and advance(). Give it those, or move it to "
            "sources, filters, controllers or charts."
        )
    else:
        return
    raise RigError((*place, "type"), f"{type(block).__name__} {problem}")
