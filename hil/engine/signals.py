"""The table of signals: one array of floats, and the names of its slots."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, TypeAlias

from hil.errors import Place, RigError, suggest

if TYPE_CHECKING:
    Values: TypeAlias = array[float]
else:
    Values = array

TIME = 0
"""The slot that holds the time."""


class Signals:
    """Several names may share a slot: an input is another name for what is wired to it.

    ``recorded`` maps the names that get a column in the recording to their units, and ``units``
    maps a slot to the first unit that it has under any name.
    """

    def __init__(self) -> None:
        self.values: Values = array("d", [0.0])
        self.slots = {"time": TIME}
        self.recorded: dict[str, str] = {}
        self.units = {TIME: "s"}

    def reserve(self, value: float = math.nan) -> int:
        """Add a slot with no name."""
        self.values.append(value)
        return len(self.values) - 1

    def record(self, name: str, slot: int, unit: str) -> int:
        """Give a slot a name and a column."""
        self.slots[name], self.recorded[name] = slot, unit
        return slot

    def find(self, name: str, place: Place) -> int:
        if name not in self.slots:
            raise self.unknown(name, place)
        return self.slots[name]

    def unknown(self, name: str, place: Place, more: Sequence[str] = ()) -> RigError:
        """Say that there is no such signal, and offer the nearest of these and ``more``."""
        names = [*self.slots, *more]
        names = [n for n in names if view_of(n) == view_of(name)] or names
        of_block = [n for n in names if n.partition(".")[0] == name.partition(".")[0]]
        return RigError(place, f"there is no signal '{name}'. {suggest(name, of_block or names)}")

    def aliases(self) -> dict[str, str]:
        """Map each name that has no column to one that holds the same values."""
        columns = {self.slots[name]: name for name in reversed(["time", *self.recorded])}
        return {
            name: columns[slot]
            for name, slot in self.slots.items()
            if name not in self.recorded and slot != TIME
        }


def view_of(name: str) -> str:
    """Return the ``.seen`` or ``.true`` that follows a port's name, or an empty string."""
    return name[-5:] if name.endswith((".seen", ".true")) and name.count(".") > 1 else ""


def port_of(name: str) -> str:
    return name.removesuffix(view_of(name))


def gather(slots: Sequence[int]) -> Callable[[Values], Sequence[float]]:
    """Return a fast function that picks ``slots`` out of the values, however many they are."""
    if len(slots) > 1:
        return itemgetter(*slots)
    return itemgetter(slice(slots[0], slots[0] + 1) if slots else slice(0))
