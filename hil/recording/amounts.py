"""Writes a result's figures for people to read."""

from collections.abc import Mapping
from typing import Any


def amount(value: Any, unit: str = "", *, plain: bool = False) -> str:
    """Write a figure to five digits with its unit, a dash for none, and anything else as text.

    A ``plain`` figure has no commas and an ASCII minus, so that a program can read it.
    """
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {amount(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(amount, value))
    if value is None or isinstance(value, bool):
        return {None: "–", True: "yes", False: "no"}[value]
    if not isinstance(value, int | float):
        return str(value)
    figure = f"{value:.5g}" if plain else _typeset(value)
    return figure + unit if unit == "°" else f"{figure} {unit}".strip()


def _typeset(value: float) -> str:
    is_whole = isinstance(value, int) or 1e4 <= abs(value) < 1e12
    return (f"{round(value):,}" if is_whole else f"{value:z,.5g}").replace("-", "−")
