"""Random tolerances: a key takes a new value with each seed."""

import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.blocks import Parameters
from hil.engine.streams import stream
from hil.errors import InputError
from hil.rigfile.arguments import keys_of
from hil.rigfile.build import inspecting
from hil.rigfile.document import Document, read_document
from hil.rigfile.overrides import apply_overrides, value_at
from hil.sweeps.command_line import NUMBER


@dataclass(frozen=True)
class Tolerance:
    """Draws centre + width·z, where z is uniform on (−1, 1) or else standard normal.

    Each number of a list or a matrix has a z of its own.
    """

    key: str
    centre: Any
    width: Any
    is_normal: bool = False

    def draw(self, seed: int) -> Any:
        """The value depends on the seed and the key alone, so every controller meets the same."""
        rng, shape = stream(seed, f"tolerances.{self.key}"), np.shape(self.centre)
        z = rng.standard_normal(shape) if self.is_normal else rng.uniform(-1, 1, shape)
        return np.asarray(self.centre + self.width * z).tolist()


def read_tolerance(key: str, text: str | float, document: Document) -> Tolerance:
    """Read ``10%`` or ``0.5`` about the rig's value, ``uniform(a,b)`` or ``normal(m,s)``."""
    if law := re.fullmatch(rf"\s*(uniform|normal)\({NUMBER},{NUMBER}\)\s*", str(text)):
        first, second = float(law[2]), float(law[3])
        if law[1] == "normal" and 0 < second < math.inf:
            return Tolerance(key, first, second, is_normal=True)
        if law[1] == "uniform" and 0 < second - first < math.inf:
            return Tolerance(key, (first + second) / 2, (second - first) / 2)
    elif (around := re.fullmatch(rf"±?{NUMBER}(%?)", str(text))) and 0 < float(
        around[1]
    ) < math.inf:
        centre, width = _nominal(key, document), float(around[1])
        if around[2] and not centre.any():
            raise InputError(f"{key} is 0, so {text} of it is nothing. Give an amount instead.")
        return Tolerance(key, centre, abs(centre) * width / 100 if around[2] else width)
    raise InputError(
        f"The tolerance of {key} cannot be '{text}'. Write 10%, an amount above 0, "
        "uniform(low,high) or normal(mean,sigma)."
    )


def _nominal(key: str, document: Document) -> Any:
    value = value_at(document, key)
    if value is None:
        value = _default(key, document)
    with contextlib.suppress(ValueError):
        numbers = np.array(value)
        if numbers.dtype.kind in "iuf" and np.isfinite(numbers).all():
            return numbers.astype(float)
    trial = read_document(document)
    if value is None:  # The loader has the words for a key that is misspelt.
        apply_overrides(trial, {key: 1.0})
        with inspecting(trial):
            pass
    raise InputError(
        f"The rig has no number for {key}, so a tolerance has no centre. Give it one with --set, "
        "or write uniform(low,high)."
    )


def _default(key: str, document: Document) -> Any:
    """Look for what the rig leaves unsaid: a constant input, a default or an attribute."""
    name, member = ["", *key.split(".")][-2:]
    with inspecting(document) as system:
        for part in system.rig.parts:
            if part.name == name:
                inputs: Mapping[str, Any] = part.inputs
                kind: Any = type(part.block)
                known = keys_of(kind).get(member)
                if known and isinstance(known.default, int | float | tuple):
                    return known.default
                if isinstance(part.parameters, Parameters) and member in part.parameters:
                    return part.parameters.get(member)
                return inputs.get(member, getattr(part.block, member, None))
    return None
