"""Polynomials in rising powers of q⁻¹, and the filters made of them."""

import math

import numpy as np

from hil.linear.arrays import Array

ONE = np.ones(1)

_INSIDE = 1 - 1e-7  # A root on the unit circle is its own mirror image, so it is pulled in.


def is_stable(polynomial: Array) -> bool:
    """Say whether all roots are inside the unit circle, by the Schur-Cohn recursion."""
    terms = polynomial.tolist()
    while len(terms) > 1:
        reflection = terms[-1] / terms[0]
        if not abs(reflection) < 1:
            return False
        terms = [x - reflection * y for x, y in zip(terms[:-1], terms[:0:-1], strict=True)]
    return True


def radius(polynomial: Array) -> float:
    """Return the size of the largest root."""
    return float(np.abs(np.roots(polynomial)).max(initial=0.0))


def mirrored(polynomial: Array) -> Array:
    """Replace each root z outside the unit circle by 1/conj(z), which keeps a spectrum's shape."""
    if is_stable(polynomial):
        return polynomial
    roots = np.roots(polynomial)
    size = np.abs(roots).clip(1e-300)
    return np.asarray(np.poly(roots / size * np.minimum(size, 1 / size).clip(max=_INSIDE)).real)


def added(first: Array, second: Array) -> Array:
    return np.asarray(np.polyadd(first[::-1], second[::-1])[::-1], float)


def filtered(numerator: Array, denominator: Array, signal: Array) -> Array:
    """Pass a signal, or each row of several, through a filter that starts at rest."""
    from scipy.signal import lfilter

    if len(denominator) == 1:
        denominator = np.append(denominator, 0.0)  # scipy's path for this case is much slower.
    return np.asarray(lfilter(numerator, denominator, signal))


def response(a: Array, b: Array, delay: int, u: Array) -> Array:
    """Return B/A u(k − delay) from rest, where B starts at q⁻¹."""
    late = min(delay + 1, len(u))
    return np.concatenate([np.zeros(late), filtered(b, a, u)[: len(u) - late]])


def impulse(numerator: Array, denominator: Array, count: int) -> Array:
    """Return the first ``count`` terms of an impulse response."""
    terms = count
    # A tail that decays into subnormal numbers is slow to compute, and is 0 for every purpose.
    if count > 1000 and (size := radius(denominator)) < 1:
        terms = min(count, len(numerator) + 50 + math.ceil(-100 / math.log(max(size, 0.1))))
    whole = np.zeros(count)
    whole[:terms] = filtered(numerator, denominator, np.eye(1, terms)[0])
    return whole


def written(polynomial: Array, first_power: int = 0) -> str:
    """Write a polynomial out, as in ``1 - 0.5 q^-1``."""
    terms = [
        f"{'-' if value < 0 else '+'} {abs(value):.6g}{f' q^-{power}' if power else ''}"
        for power, value in enumerate(polynomial.tolist(), first_power)
    ]
    text = " ".join(terms)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
