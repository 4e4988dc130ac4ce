"""The table of signals: one array of floats, and the names of its slots."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, TypeAlias

from hil.engine.names import SignalNames, column_name
from hil.errors import Place
from hil.expressions.analysis import unit_of
from hil.expressions.tree import Expression

if TYPE_CHECKING:
    Values: TypeAlias = array[float]
else:
    Values = array

TIME = 0
"""The slot that holds the time."""


class Signals:
    """Several names may share a slot: an input is another name for what is wired to it.

    ``recorded`` maps the names that get a column in the recording to their units, and ``units``
    maps a slot to the first unit that it has under any name. ``computed`` holds the expressions
    that have been asked for in place of a name. ``parameters`` has the unit of each that may be.
    """

    def __init__(self, names: SignalNames, parameters: Mapping[str, str]) -> None:
        self.names, self.parameters = names, parameters
        self.computed: dict[str, Expression] = {}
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

    def find(self, text: str, place: Place) -> int:
        """Return the slot of a name. An expression gets a slot and a column, for its true value."""
        expression = None if text in self.slots else self.names.expression(text, place)
        self.add_parameters(text)
        if expression:
            if (name := column_name(expression)) not in self.slots:
                unit = unit_of(expression.root, lambda read: self.units.get(self.slots[read], ""))
                self.units[self.record(name, self.reserve(), unit)] = unit
                self.computed[name] = expression
            self.slots[text] = self.slots[name]
        return self.slots[text]

    def add_parameters(self, text: str) -> None:
        """Record the parameters that a text reads. The others cost a tick nothing."""
        for name in self.names.read_by(text):
            if name in self.parameters and name not in self.slots:
                unit = self.parameters[name]
                self.units[self.record(name, self.reserve(), unit)] = unit

    def aliases(self) -> dict[str, str]:
        """Map each name that has no column to one that holds the same values."""
        columns = {self.slots[name]: name for name in reversed(["time", *self.recorded])}
        return {
            name: columns[slot]
            for name, slot in self.slots.items()
            if name not in self.recorded and slot != TIME
        }


def gather(slots: Sequence[int]) -> Callable[[Values], Sequence[float]]:
    """Return a fast function that picks ``slots`` out of the values, however many they are."""
    if len(slots) > 1:
        return itemgetter(*slots)
    return itemgetter(slice(slots[0], slots[0] + 1) if slots else slice(0))
