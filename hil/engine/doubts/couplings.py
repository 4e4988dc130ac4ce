"""Doubts about a signal from one plant to another that is held from tick to tick."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hil.engine.doubts.extents import Extents
from hil.recording.result import Doubt

if TYPE_CHECKING:
    from hil.engine.system import System


def held_wires(system: System, extents: Extents) -> Iterator[Doubt]:
    yield from ()
