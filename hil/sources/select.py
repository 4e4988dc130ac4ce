"""The selector switch."""

import math

from hil.blocks import numbered


class Select:
    """A switch that passes on one of ``count`` signals: y = u1 if choice is 1, and so on."""

    outputs = ("y",)
    ports = "choice, u1, u2 … → y"
    defaults = {"choice": 1.0}

    def __init__(self, *, count: int = 2) -> None:
        if not 2 <= count <= 100:
            raise ValueError(f"count must be from 2 to 100, not {count}")
        self.inputs = ("choice", *numbered("u", count))
        self.units_like = dict.fromkeys(self.inputs[1:], "y")

    def step(self, choice: float, *signals: float) -> float:
        return signals[int(choice + 0.5) - 1] if 0.5 <= choice < len(signals) + 0.5 else math.nan
