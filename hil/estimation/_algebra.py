"""Small dense matrix algebra for the kernels, in place and without allocating."""

import math

from hil.estimation._layout import Row, Shared
from hil.host.compiling import inner
from hil.linear.arrays import Array

_RANK_TOLERANCE = 1e-8


@inner
def dot(left: Array, right: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@inner
def copy(source: Array, out: Array, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            out[i, j] = source[i, j]


@inner
def multiply(left: Array, right: Array, out: Array, rows: int, depth: int, columns: int) -> None:
    """out = left · right. Zeros are skipped, because dead time makes a model large and sparse."""
    for i in range(rows):
        for j in range(columns):
            out[i, j] = 0.0
        for m in range(depth):
            factor = left[i, m]
            if factor != 0.0:
                for j in range(columns):
                    out[i, j] += factor * right[m, j]


@inner
def add_congruence(
    outer: Array, middle: Array, out: Array, work: Array, rows: int, depth: int
) -> None:
    """out += outer · middle · outerᵀ, exactly symmetric."""
    multiply(outer, middle, work, rows, depth, depth)
    for i in range(rows):
        for m in range(depth):
            factor = outer[i, m]
            if factor != 0.0:
                for j in range(i + 1):
                    out[i, j] += factor * work[j, m]
        for j in range(i):
            out[j, i] = out[i, j]


@inner
def clear(out: Array, size: int) -> None:
    for i in range(size):
        for j in range(size):
            out[i, j] = 0.0


@inner
def factorise(root: Array, vectors: Array, k: int) -> None:
    """Replace R, or R plus a covariance, by its lower Cholesky factor over the channels present.

    No pivot can be below R's own, so that floor undoes any cancellation.
    """
    reading, floor = vectors[Row.READING], vectors[Row.FLOOR]
    for i in range(k):
        for j in range(i + 1):
            rest = root[i, j]
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            if math.isnan(reading[i] + reading[j]):
                root[i, j] = 1.0 if i == j else 0.0
            elif i == j:
                root[i, i] = math.sqrt(rest if rest > floor[i] else floor[i])
            else:
                root[i, j] = rest / root[j, j]


@inner
def whiten(root: Array, vector: Array, k: int) -> float:
    """Replace the vector by root⁻¹ · vector, and return its squared length. NaN counts as 0."""
    total = 0.0
    for i in range(k):
        rest = 0.0 if math.isnan(vector[i]) else vector[i]
        for j in range(i):
            rest -= root[i, j] * vector[j]
        vector[i] = rest / root[i, i]
        total += vector[i] * vector[i]
    return total


@inner
def whiten_rows(root: Array, matrix: Array, k: int, columns: int) -> None:
    for i in range(k):
        for j in range(i):
            for m in range(columns):
                matrix[i, m] -= root[i, j] * matrix[j, m]
        scale = 1 / root[i, i]
        for m in range(columns):
            matrix[i, m] *= scale


@inner
def pseudo_invert(shared: Array, rows: int, columns: int) -> int:
    """Put the transposed pseudo-inverse of WORK in INVERSE, and return the rank.

    Pivoted Gram–Schmidt gives WORK = T V, with V (BASIS) orthonormal, and then T = Q U. The
    result is Q U⁻ᵀ V: what a singular value decomposition gives, without iterating.
    """
    rest, basis, upper = shared[Shared.WORK], shared[Shared.BASIS], shared[Shared.UPPER]
    t, rank, least = shared[Shared.PRODUCT], 0, 0.0
    while rank < rows and rank < columns:
        pivot, longest = 0, 0.0
        for i in range(rows):
            length = dot(rest[i], rest[i], columns)
            if length > longest:
                pivot, longest = i, length
        if longest <= least:
            break
        if rank == 0:
            least = _RANK_TOLERANCE**2 * longest
        scale = 1 / math.sqrt(longest)
        for j in range(columns):
            basis[rank, j] = rest[pivot, j] * scale
        for i in range(rows):
            share = t[i, rank] = dot(rest[i], basis[rank], columns)
            for j in range(columns):
                rest[i, j] -= share * basis[rank, j]
        rank += 1
    for m in range(rank):
        for j in range(m, rank):
            total = 0.0
            for i in range(rows):
                total += t[i, m] * t[i, j]
            upper[m, j] = math.sqrt(total) if j == m else total
            for i in range(rows):
                t[i, j] = t[i, j] / upper[m, m] if j == m else t[i, j] - total * t[i, m]
    for i in range(rows):
        for m in range(rank - 1, -1, -1):
            for j in range(m + 1, rank):
                t[i, m] -= upper[m, j] * t[i, j]
            t[i, m] /= upper[m, m]
    multiply(t, basis, shared[Shared.INVERSE], rows, rank, columns)
    return rank
