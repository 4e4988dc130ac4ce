"""Checks the ``picture`` and the ``roles`` that a block declares."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Annotated, Any

from pydantic import Field, StrictFloat, TypeAdapter

from hil.blocks import declared
from hil.errors import Place, RigError, suggest
from hil.files.saving import plain
from hil.recording.manifest import ROLES_BY_NAME

# The required and the optional arguments of each kind of shape, which `hil.console.pictures` draws.
SHAPES = {
    "path": (["outline", "style"], ["x", "y", "turn"]),
    "circle": (["x", "y", "radius", "style"], []),
    "text": (["x", "y", "words"], ["style"]),
    "pipe": (["points"], []),
    "readout": (["x", "y", "words", "port"], ["style"]),
    "gauges": (["x", "y", "width", "labels"], []),
    "needle": (["outline", "style", "x", "y", "port"], ["gain", "stop"]),
    "track": (["x", "y", "width", "height", "finest"], []),
    "curve": (["words", "targets", "unit"], []),
    "if": (["ports", "shapes"], ["shapes"]),
}
_STYLES = (
    *("equipment", "field", "solid", "pointer", "pipe", "fine", "lead"),
    *("jacket", "liquid", "setpoint", "label", "tick", "name", "middle", "end"),
)
# Any other argument is a number.
_ARGUMENTS: dict[str, Any] = dict.fromkeys(("outline", "style", "words", "unit", "port"), str) | {
    "points": Annotated[list[tuple[StrictFloat, StrictFloat]], Field(min_length=2)],
    "targets": Annotated[dict[str, tuple[StrictFloat, StrictFloat | None]], Field(min_length=1)],
    "labels": dict[str, str],
    "ports": list[str],
    "shapes": list[Any],
}


def check_picture_and_roles(block: Any, place: Place) -> None:
    """Refuse a wrong role or shape, or one that names a port which the block lacks."""
    for member, ports_in in (("roles", _ports_of_roles), ("picture", _ports_of_shapes)):
        # A subclass may lack a port that its base names. That part is then left out.
        is_inherited = hasattr(type(block), member) and member not in vars(type(block))
        try:
            for port, known in ports_in(plain(declared(block, member)), block):
                _require_among("port", port, [port] if is_inherited else known)
        except ValueError as error:
            raise RigError(place, f"{type(block).__name__}.{member}: {error}") from None


def _ports_of_roles(roles: dict[str, Any], block: Any) -> Iterator[tuple[str, Sequence[str]]]:
    """Refuse a wrong role. Yield each port that is named, with those that it must be among."""
    for port, role in roles.items():
        _require_among("role", str(role), ("heading", "steering", *ROLES_BY_NAME))
        yield port, block.inputs if role == "steering" else block.outputs


def _ports_of_shapes(shapes: list[Any], block: Any) -> Iterator[tuple[str, Sequence[str]]]:
    """Refuse a wrong shape, and yield likewise."""
    setpoints = (f"{port}.setpoint" for port in block.inputs)
    known = [*block.inputs, *block.outputs, *getattr(block, "parameters", ()), *setpoints]
    for shape in shapes:
        kind, *values = shape if isinstance(shape, list) and shape else [shape]
        _require_among("shape", str(kind), SHAPES)
        required, optional = SHAPES[kind]
        names = required + optional
        usage = " ".join(required) + (f" [{' '.join(optional)}]" if optional else "")
        advice = f"'{kind}' takes {usage}."
        if not len(required) <= len(values) <= len(names):
            raise ValueError(f"{shape} has the wrong number of arguments. {advice}")
        for name, value in zip(names, values, strict=False):
            if not _argument(name).validator.isinstance_python(value):
                raise ValueError(f"{value!r} cannot be the {name} of a shape. {advice}")
            for style in value.split() if name == "style" else ():
                _require_among("style", style, _STYLES)
            if name == "shapes":
                yield from _ports_of_shapes(value, block)
            elif name in ("port", "ports", "labels", "targets"):
                yield from ((port, known) for port in ([value] if name == "port" else value))


@cache
def _argument(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_ARGUMENTS.get(name, StrictFloat))


def _require_among(noun: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        raise ValueError(f"'{name}' is not a {noun} that can stand here. {suggest(name, names)}")
