"""Matrices held as the sum of two floats: some 28 digits, at the speed of a few products."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.linear.arrays import Array


@dataclass(frozen=True)
class Twofold:
    """The matrix ``high`` + ``low``, where ``low`` is what rounding left out of ``high``."""

    high: Array
    low: Array

    @classmethod
    def of(cls, matrix: Array) -> Twofold:
        return cls(matrix, np.zeros_like(matrix))

    def __len__(self) -> int:
        return len(self.high)

    def __getitem__(self, index: Any) -> Twofold:
        return Twofold(self.high[index], self.low[index])

    def __add__(self, other: Twofold) -> Twofold:
        total = _sum(self.high, other.high)
        return _sum(total.high, total.low + self.low + other.low)

    def __mul__(self, factor: float) -> Twofold:
        head, tail = _split(self.high, self.high, 25)
        first, second = _split(np.array(factor), np.array(factor), 25)
        rest = _sum(tail * first, tail * second + self.low * factor)
        return _sum(head * first, head * second) + rest

    def __truediv__(self, divisor: float) -> Twofold:
        quotient = self.high / divisor
        return _sum(quotient, (self + Twofold.of(quotient) * -divisor).high / divisor)

    def __matmul__(self, other: Twofold) -> Twofold:
        """Multiply by slices so short that their products are exact, as Ozaki's scheme does."""
        bits = (51 - len(other).bit_length()) // 2
        rows = abs(self.high).max(axis=1, keepdims=True)
        columns = abs(other.high).max(axis=0, keepdims=True)
        a1, a_rest = _split(self.high, rows, bits)
        b1, b_rest = _split(other.high, columns, bits)
        a2, a3 = _split(a_rest, rows / 2**bits, bits)
        b2, b3 = _split(b_rest, columns / 2**bits, bits)
        small = a1 @ (b3 + other.low) + a2 @ (b_rest + other.low) + (a3 + self.low) @ other.high
        return _sum(a1 @ b1, a1 @ b2) + _sum(a2 @ b1, small)


def _sum(x: Array, y: Array) -> Twofold:
    total = x + y
    part = total - x
    return Twofold(total, (x - (total - part)) + (y - part))


def _split(values: Array, sizes: Array, bits: int) -> tuple[Array, Array]:
    """Return what of ``values`` lies in the leading ``bits`` of ``sizes``, and the rest."""
    shift = np.ldexp(1.5, np.frexp(sizes)[1] + 52 - bits)
    head = (values + shift) - shift
    return head, values - head
