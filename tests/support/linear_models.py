"""A seeded population of hard linear models, each with its response to some 200 digits.

The reference starts from the very floats that the block is given.
"""

from dataclasses import dataclass

import control
import mpmath
import numpy as np
from scipy import linalg, signal

from hil_controllers.python_control import PythonControlController
from hil_plants.python_control import PythonControlPlant
from hil_plants.state_space import StateSpace
from hil_plants.transfer_function import TransferFunction

FAMILIES = ("spread", "integrating", "repeated", "resonant", "butterworth", "pade", "unstable")
WAYS = (
    "transfer-function",
    "state-space",
    "discrete state-space",
    "tf",
    "zpk",
    "ss",
    "transfer matrix",
    "discrete tf",
    "tustin",
    "zoh",
)
BITS = 600
POINT = 720  # Python's integers, with this many bits after the point, are far quicker than mpf.


@dataclass
class Case:
    """``parts`` are (inputs, outputs, model), where a model is two polynomials or four matrices."""

    name: str
    build: object
    parts: list
    period: float
    method: str
    inputs: np.ndarray
    delay: float = 0.0
    x0: object = None
    is_plant: bool = True

    def simulated(self):
        block, outputs = self.build(), []
        for row in self.inputs.tolist():
            if self.is_plant:
                outputs.append(block.measure())
                block.advance(*row)
            else:
                outputs.append(block.step(*row))
        return np.reshape(outputs, (len(outputs), -1))

    def reference(self):
        count = 1 + max(max(rows) for _, rows, _ in self.parts)
        total = np.zeros((len(self.inputs), count))
        with mpmath.workprec(BITS):
            for columns, rows, model in self.parts:
                total[:, rows] += self._response(model, self.inputs[:, columns])
        return total

    def error(self):
        """Return the worst output's error over its range, which takes in the rest before it."""
        simulated, reference = self.simulated(), self.reference()
        span = np.ptp(np.vstack([reference, 0 * reference[0]]), axis=0)
        return np.max(abs(simulated - reference).max(axis=0) / span.clip(1e-300))

    def _response(self, model, inputs):
        a, b, c, d = map(precise, model) if len(model) == 4 else observable_form(*model)
        x = precise(np.zeros(len(a)) if self.x0 is None else self.x0)
        tick, identity = mpmath.mpf(self.period), precise(np.eye(len(a)))
        ticks, share = divmod(round(self.delay / self.period, 9), 1)
        early = 0 * b
        if self.method == "tustin":  # The trapezoidal rule, with no input before the run
            inverse = np.array(mpmath.inverse(mpmath.matrix(identity - a * tick / 2)).tolist())
            a, b = inverse @ (identity + a * tick / 2), inverse @ b * tick / 2
            early, x = b, x + b @ precise(inputs[0])
            u = precise(np.vstack([inputs, inputs[-1]]))
            return _run(a, b, early, c, d, x, u[1:], u[:-1], u[:-1])
        if self.method == "zoh":
            late = held(a, b, (1 - share) * tick)[1] if share else None
            a, b = held(a, b, tick)
            if share:
                b, early = late, b - late
        u = precise(np.pad(inputs, ((int(ticks) + 1, 0), (0, 0)))[: len(inputs) + 1])
        is_late = share or (self.is_plant and not ticks)
        return _run(a, b, early, c, d, x, u[1:], u[:-1], u[:-1] if is_late else u[1:])


def precise(values):
    return np.frompyfunc(mpmath.mpf, 1, 1)(np.asarray(values, float).astype(object))


def observable_form(numerator, denominator):
    top = precise(np.pad(numerator, (len(denominator) - len(numerator), 0)))
    top, bottom = top / denominator[0], precise(denominator) / denominator[0]
    a = precise(np.eye(len(bottom) - 1, k=1))
    a[:, 0] = -bottom[1:]
    return a, (top[1:] - bottom[1:] * top[0])[:, None], precise(np.eye(1, len(a))), top[None, :1]


def held(a, b, seconds):
    """Return exp(a t) and Γ(t) by the series and squaring, in whole numbers."""
    order, size = len(a), sum(b.shape)
    radius = abs(np.linalg.eigvals(a.astype(float))).max() * float(seconds)
    halvings = 6 + int(np.log2(1 + radius))
    rates = np.vstack([np.hstack([a, b]), precise(np.zeros((size - order, size)))])
    small = _whole(rates * seconds / 2**halvings)
    both = term = _whole(precise(np.eye(size)))
    for power in range(1, 13):
        term = (term @ small >> POINT) // power
        both = both + term
    for _ in range(halvings):
        both = both @ both >> POINT
    both = np.frompyfunc(lambda n: mpmath.ldexp(n, -POINT), 1, 1)(both)
    return both[:order, :order], both[:order, order:]


def _whole(values):
    return np.frompyfunc(lambda value: int(mpmath.ldexp(value, POINT)), 1, 1)(values)


def _run(a, b, early, c, d, x, newer, older, direct):
    step, read, x = _whole(np.hstack([a, b, early])), _whole(np.hstack([c, d])), _whole(x)
    outputs = []
    for new, old, now in zip(_whole(newer), _whole(older), _whole(direct), strict=True):
        outputs.append(read @ np.concatenate([x, now]) / (1 << 2 * POINT))
        x = step @ np.concatenate([x, new, old]) >> POINT
    return np.array(outputs, float)


def _speeds(rng, count):
    low, high = np.sort(rng.uniform(-4, 6, 2)) if rng.random() < 0.5 else (-4, 6)
    return 10 ** rng.uniform(low, high, count)


def _roots(rng, family, order):
    """Return zeros and poles."""
    speeds = _speeds(rng, order)
    poles = -speeds.astype(complex)
    if family == "butterworth":
        poles = signal.buttap(order)[1] * speeds[0]
        return np.zeros(order if rng.random() < 0.25 else 0), poles
    if family == "pade":
        size = max(order - rng.integers(0, 3), 1)
        poles[:size] = np.roots(control.pade(1, size)[1]) * min(speeds[0], 1e6 / (2 * size))
        return -poles[:size], poles
    if family == "integrating":
        poles[: rng.integers(1, 4)] = 0
    elif family == "repeated":
        poles = rng.choice(poles[:2], order)
    elif family == "resonant":
        for place in range(0, order - 1, 2):
            turn = np.exp(1j * np.arccos(10 ** rng.uniform(-3, 0)))
            poles[place : place + 2] = poles[place] * np.array([turn, turn.conjugate()])
    elif family == "unstable":
        poles[np.argmin(speeds)] *= -1
    count = rng.integers(0, order + 1) if rng.random() < 0.6 else 0
    ends = np.log10([speeds.min(), speeds.max()])
    return 10 ** rng.uniform(*ends, count) * rng.choice([-1, -1, 1], count), poles


def _polynomials(rng, zeros, poles):
    top, bottom = (np.atleast_1d(np.poly(roots).real) for roots in (zeros, poles))
    low = np.trim_zeros(bottom, "b")[-1]
    gain = 10 ** rng.uniform(-3, 3) * (low / top[-1] if top[-1] else 1)
    scale = low if rng.random() < 0.5 else 1  # time constants, or a leading 1
    return top * gain / scale, bottom / scale


def _matrices(rng, zeros, poles):
    """Return a companion form, or a cascade with several ports in odd units or mixed states."""
    form = rng.choice(["companion", "cascade", "scaled", "mixed"])
    if form == "companion":
        a, b, c, d = (
            matrix.astype(float) for matrix in observable_form(*_polynomials(rng, zeros, poles))
        )
        return (a, b, c, d) if rng.random() < 0.5 else (a.T, c.T, b.T, d)
    is_real = abs(poles.imag) <= 1e-9 * abs(poles)
    pairs = [[[p.real, p.imag], [-p.imag, p.real]] for p in poles[~is_real] if p.imag > 0]
    a = linalg.block_diag(*pairs, np.diag(poles[is_real].real))
    order, (count, rows) = len(a), rng.integers(1, 4, 2)
    for place in range(1, order):
        a[place, place - 1] = a[place, place - 1] or abs(a[place, place]) or 1.0
    b, c = rng.normal(size=(order, count)), rng.normal(size=(rows, order))
    basis = np.eye(order)
    if form == "scaled":
        basis = np.diag(10 ** rng.uniform(-6, 6, order))
    elif form == "mixed":
        basis = rng.normal(size=(order, order))
    back = np.linalg.inv(basis)
    return back @ a @ basis, back @ b, c @ basis, rng.normal(size=(rows, count)) * rng.integers(2)


def case(seed, number, ticks=100):
    rng = np.random.default_rng([seed, number])
    way, family = WAYS[number % len(WAYS)], FAMILIES[number % len(FAMILIES)]
    order = rng.integers(1, 13)
    zeros, poles = _roots(rng, family, order)
    speed = rng.choice(abs(poles)) or 1.0
    period = float(np.clip(10 ** rng.uniform(-2.5, 1) / speed, 1e-6, 1e3))
    if (fastest := poles.real.max()) > 0:
        period = min(period, 10 / ticks / fastest)
    method = "discrete" if "discrete" in way else "tustin" if way == "tustin" else "zoh"
    is_plant = way not in {"tustin", "zoh"}
    delay = rng.choice([0, 0, 2, 0 if method == "discrete" else 1.375]) * period * is_plant
    keys = {"period": period} | ({"delay": delay} if is_plant else {"method": way})
    model, x0 = _polynomials(rng, zeros, poles), None
    form = way if is_plant else rng.choice(["tf", "ss", "transfer matrix"])

    if "state-space" in form or form == "ss":
        model = _matrices(rng, zeros, poles)
        if method == "discrete":
            with mpmath.workprec(BITS):
                a, b = held(*map(precise, model[:2]), mpmath.mpf(period))
            model = (a.astype(float), b.astype(float), *model[2:])
        if rng.random() < 0.3:
            x0 = keys["x0"] = model[1][:, 0] * period * rng.normal(size=len(model[0]))
        parts = [(list(range(model[3].shape[1])), list(range(len(model[3]))), model)]
        system = control.ss(*model)
    elif form == "transfer matrix":
        shape = [(1, 2), (2, 1), (2, 2), (3, 2)][rng.integers(4)]
        parts = []
        for row, column in np.ndindex(shape):  # Each entry leaves out some of the real poles.
            kept = (poles.imag != 0) | (rng.random(order) < 0.7) | (np.arange(order) == 0)
            own = zeros[zeros.imag == 0][: rng.integers(0, kept.sum() + 1)]
            parts.append(([column], [row], _polynomials(rng, own, poles[kept])))
        entries = [parts[row * shape[1] :][: shape[1]] for row in range(shape[0])]
        system = control.tf(*([[e[2][side] for e in row] for row in entries] for side in (0, 1)))
    else:
        if form == "discrete tf":
            bottom = np.poly(np.exp(poles * period)).real * rng.uniform(0.5, 2)
            model = rng.normal(size=len(zeros) + 1), bottom
        system = control.tf(*model, period if method == "discrete" else 0)
        if form == "zpk":
            system = control.zpk(zeros, poles, model[0][0] / model[1][0])
            model = system.num[0][0], system.den[0][0]
        parts = [([0], [0], model)]

    def build():
        if form == "transfer-function":
            return TransferFunction(*model, **keys)
        if "state-space" in form:
            return StateSpace(*model, continuous=method == "zoh", **keys)
        return (PythonControlPlant if is_plant else PythonControlController)(system, **keys)

    levels = rng.uniform(-0.5, 1, (10, system.ninputs))
    inputs = np.repeat(levels, ticks // 10, axis=0)
    name = f"{way}, {family}, order {order}"
    return Case(name, build, parts, period, method, inputs, delay, x0, is_plant)
