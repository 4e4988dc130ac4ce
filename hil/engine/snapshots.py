"""Saves a system and brings it back, or says which block stands in the way."""

import contextlib
import copy
import pickle
from collections.abc import Iterator, MutableSequence
from types import BuiltinMethodType, FunctionType
from typing import Any

from numpy.random import Generator

from hil.engine.rig import Part
from hil.engine.system import System
from hil.errors import InputError, own_traceback


class SavedSystem:
    """A deep copy, which shares no state with the system that goes on.

    A block that cannot be copied stays the one object throughout, and is put back in time by its
    own ``get_state`` and ``set_state``.
    """

    def __init__(self, system: System) -> None:
        self._states: dict[str, _State] = {}
        for part in system.rig.parts:
            if part.equipment:
                raise InputError(f"{part.name} is a device, and a device cannot be rewound.")
            if hasattr(part.block, "get_state") and hasattr(part.block, "set_state"):
                self._save_state(part)
            elif obstacle := _hidden_state(part.block):
                raise _refusal(part, obstacle)
        others = [part for part in system.rig.parts if not self._is_kept(part)]
        kept = {id(part.block): part.block for part in system.rig.parts if self._is_kept(part)}
        try:
            self.system = copy.deepcopy(system, kept)
        except Exception:
            for part in others:
                if obstacle := _copy_failure(part.block):
                    raise _refusal(part, obstacle) from None
            raise

    def restored_over(self, live: System) -> System:
        """Return the saved system, with the event log and the uncopied blocks of ``live``."""
        saved, live_parts = self.system, {part.name: part for part in live.rig.parts}
        stand_ins: dict[int, Any] = {id(saved.log): live.log, id(saved.now): live.now}
        for part in filter(self._is_kept, saved.rig.parts):
            stand_ins[id(part.block)] = live_parts[part.name].block
            stand_ins[id(part.rng)] = live_parts[part.name].rng
        system = copy.deepcopy(saved, stand_ins)
        for part in system.rig.parts:
            if state := self._states.get(part.name):
                with _blaming(part, "set_state"):
                    state.put_back(part)
        live.log.rewind(saved.log)
        return system

    def _save_state(self, part: Part) -> None:
        if _hidden_state(part.block) or _copy_failure(part.block):
            with _blaming(part, "get_state"):
                self._states[part.name] = _State(part, is_kept=True)
            return
        # It needs such methods only for state outside it, and may have them for another purpose.
        with contextlib.suppress(Exception):
            state = _State(part, is_kept=False)
            if state.is_that_of(part.block):
                self._states[part.name] = state

    def _is_kept(self, part: Part) -> bool:
        return part.name in self._states and self._states[part.name].is_kept


class _State:
    """What ``get_state`` gave, and what the engine itself gives a block: its noise and settings."""

    def __init__(self, part: Part, is_kept: bool) -> None:
        self.is_kept = is_kept
        self._own = self._read(part.block)
        self._noise = part.rng.bit_generator.state
        self._parameters = {name: getattr(part.block, name) for name in part.parameters}

    def is_that_of(self, block: Any) -> bool:
        return self._read(block) == self._own

    def put_back(self, part: Part) -> None:
        block = part.block
        if self.is_kept:
            part.rng.bit_generator.state = self._noise
            for name, value in self._parameters.items():
                if getattr(block, name) != value:
                    setattr(block, name, value)
        if self.is_kept or not self.is_that_of(block):
            block.set_state(pickle.loads(self._own))

    def _read(self, block: Any) -> bytes:
        """Ask a copy if there can be one, in case asking changes the block."""
        return pickle.dumps((block if self.is_kept else copy.deepcopy(block)).get_state())


def _hidden_state(block: object) -> str:
    """A deep copy shares functions, and with them whatever changeable thing they are tied to."""
    for name, attribute in getattr(block, "__dict__", {}).items():
        ties = [attribute.__self__] if isinstance(attribute, BuiltinMethodType) else []
        if isinstance(attribute, FunctionType):
            ties = [cell.cell_contents for cell in attribute.__closure__ or ()]
        if any(tie is block or isinstance(tie, Generator | MutableSequence) for tie in ties):
            return f"its attribute '{name}' is a function that holds state"
    return ""


def _copy_failure(block: object) -> str:
    try:
        copy.deepcopy(block)
    except Exception as error:
        return str(error) or type(error).__name__
    return ""


def _refusal(part: Part, obstacle: str) -> InputError:
    return InputError(
        f"{part.name} cannot be copied for a snapshot: {obstacle}. Keep its state in plain "
        "attributes, or give it get_state() and set_state(state)."
    )


@contextlib.contextmanager
def _blaming(part: Part, method: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        advice = " A state must be data that can be pickled." if method == "get_state" else ""
        raise InputError(f"{part.name}.{method} failed.{advice}\n{own_traceback(error)}") from error
