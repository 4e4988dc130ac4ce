"""Angles that pass through north, made continuous for drawing and comparing."""

import math

import numpy as np
from numpy.typing import NDArray

from hil.report.envelope import Floats

DEGREES = ("°", "deg", "degrees")


class Unwrapper:
    """Takes the short way round from each reading to the next, across gaps and batches."""

    def __init__(self, turn: float = 360.0) -> None:
        self.largest_jump = 0.0
        self._turn, self._last, self._turns = turn, math.nan, 0.0

    def follow(self, angles: Floats) -> Floats:
        known = _is_angle(angles, self._turn)
        readings, unwrapped = angles[known], angles.copy()
        if len(readings):
            jumps = np.diff(readings, prepend=readings[0] if math.isnan(self._last) else self._last)
            turns = self._turns + np.cumsum(np.round(jumps / self._turn))
            unwrapped[known] -= self._turn * turns
            self.largest_jump = max(self.largest_jump, float(np.abs(jumps).max()))
            self._last, self._turns = readings[-1], turns[-1]
        return unwrapped


def beside(angles: Floats, others: Floats, turn: float) -> Floats:
    """Move each angle by whole turns to lie nearest the other, where that is a number."""
    with np.errstate(invalid="ignore", over="ignore"):
        moved = angles + turn * np.round((others - angles) / turn)
    return np.where(_is_angle(angles, turn) & np.isfinite(moved), moved, angles)


def _is_angle(values: Floats, turn: float) -> NDArray[np.bool_]:
    """A value beyond two turns counts its turns, as a shaft's does, or has run away."""
    return np.abs(values) <= 2 * turn
