"""Copies a system, or says which block stands in the way."""

from __future__ import annotations

import copy
from collections.abc import MutableSequence
from types import BuiltinMethodType, FunctionType

from numpy.random import Generator

from hil.engine.rig import Part
from hil.engine.system import System
from hil.errors import InputError


def copy_of(system: System) -> System:
    """Return a copy that shares no state with ``system``."""
    for part in system.rig.parts:
        if part.is_device:
            raise InputError(f"{part.name} is a device, and a device cannot be rewound.")
        for name, attribute in getattr(part.block, "__dict__", {}).items():
            if _hides_state(attribute, part.block):
                raise InputError(
                    f"{part.name} cannot be copied for a snapshot: its attribute '{name}' is a "
                    "function that holds state. Keep that state in a plain attribute."
                )
    try:
        return copy.deepcopy(system)
    except Exception:
        for part in system.rig.parts:
            _require_copyable(part)
        raise


def _hides_state(attribute: object, block: object) -> bool:
    """A deep copy shares functions, and with them whatever changeable thing they are tied to."""
    if isinstance(attribute, BuiltinMethodType):
        ties = [attribute.__self__]
    elif isinstance(attribute, FunctionType):
        ties = [cell.cell_contents for cell in attribute.__closure__ or ()]
    else:
        return False
    return any(tie is block or isinstance(tie, Generator | MutableSequence) for tie in ties)


def _require_copyable(part: Part) -> None:
    try:
        copy.deepcopy(part.block)
    except Exception as error:
        raise InputError(
            f"{part.name} cannot be copied for a snapshot: {error}. Keep its state in plain "
            "attributes, not in generators, files or locks."
        ) from None
