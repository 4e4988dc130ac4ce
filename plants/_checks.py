"""Refusals that the ship and the profile line share."""

from __future__ import annotations

import math


def require_finite(**values: float) -> None:
    """Refuse, by name, any value that is infinite or NaN."""
    for name, value in values.items():
        if not math.isfinite(value):
            raise ValueError(f"{name} must be a finite number, not {value:g}")
