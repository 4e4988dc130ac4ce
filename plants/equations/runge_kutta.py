"""Writes one Runge–Kutta step of a system as straight-line Python, in plain floats.

The step is the classical one of fourth order. Its error is judged by the defect of its cubic
interpolant: how far the rates at a point on that curve are from the curve's own slope. Unlike the
usual estimate from the step's end, this sees an error in a state that only integrates others.
"""

import math
from collections.abc import Callable, Iterator

from hil.expressions.compiling import compiled, define, source
from hil.expressions.tree import Node
from hil_plants.equations.system import Floats, System, variable

_Step = Callable[..., tuple[float, Floats]]

# The share of a step at which the defect is taken. It is irrational, so that no vibration can keep
# time with all the stages.
_AT = (3 - math.sqrt(3)) / 6
# The weights of k1, k2 + k3 and k4 in the interpolant, and in its slope.
_CURVE = (
    _AT - 3 / 2 * _AT**2 + 2 / 3 * _AT**3,
    _AT**2 - 2 / 3 * _AT**3,
    2 / 3 * _AT**3 - _AT**2 / 2,
)
_SLOPE = (1 - 3 * _AT + 2 * _AT**2, 2 * _AT - 2 * _AT**2, 2 * _AT**2 - _AT)


def written_step(system: System, rtol: float) -> tuple[_Step, Callable[..., Floats]]:
    """Return ``step(seconds, state, inputs, constants, atol)`` and ``constants(*parameters)``.

    The step gives its error in tolerances, and the new state. The rates must not read the time.
    """
    folded = _Folded(system)
    total = define("\n".join(_lines(system, folded, rtol, True)), is_total=True, abs=abs)
    step = define("\n".join(_lines(system, folded, rtol, False)), abs=abs, total=total)
    constants = list(map(variable, folded.constants))
    return step, compiled(system.parameters, constants, folded.constants)


class _Folded:
    """The equations, with each part that reads only parameters taken out into ``constants``."""

    def __init__(self, system: System) -> None:
        self._fixed = set(system.parameters)
        self.constants: dict[str, Node] = {}
        self.steps: dict[str, Node] = {}
        for name, step in system.steps_for(system.rates).items():
            if self._fixed.issuperset(step.names):
                self._fixed.add(name)
                self.constants[name] = step
            else:
                self.steps[name] = self._fold(step)
        self.rates = [self._fold(rate) for rate in system.rates]

    def _fold(self, node: Node) -> Node:
        if node.kind in ("number", "list"):
            return node
        if not self._fixed.issuperset(node.names):
            return node._replace(operands=tuple(map(self._fold, node.operands)))
        self.constants[name := f"constant.{len(self.constants)}"] = node
        return variable(name)


def _lines(system: System, folded: _Folded, rtol: float, is_total: bool) -> Iterator[str]:
    states = range(len(system.start))
    bounds = {i: system.bounds[n] for i, n in enumerate(system.start) if n in system.bounds}
    groups = {"u": system.inputs, "p": folded.constants, "w": folded.steps}
    names = {name: f"{v}{i}" for v, group in groups.items() for i, name in enumerate(group)}

    def each(template: str, count: int = len(states)) -> str:
        return "".join(f"{template.format(i=i)}, " for i in range(count))

    def within_bounds(v: str) -> Iterator[str]:
        for i, (low, high) in bounds.items():
            x = f"{v}{i}"
            yield f"{x} = {low!r} if {x} < {low!r} else {high!r} if {x} > {high!r} else {x}"

    def stage(number: int, trial: str) -> Iterator[str]:
        v = "y" if trial else "x"
        if trial:
            yield from (f"y{i} = x{i} + {trial.format(i=i)}" for i in states)
            yield from within_bounds(v)
        known = names | {name: f"{v}{i}" for i, name in enumerate(system.start)}
        for name, step in folded.steps.items():
            yield f"{names[name]} = {source(step, known, is_total)}"
        for i, rate in enumerate(folded.rates):
            yield f"k{number}_{i} = {source(rate, known, is_total)}"
        for i, (low, high) in bounds.items():  # what `System.confined` does, without its calls
            k, x = f"k{number}_{i}", f"{v}{i}"
            yield f"{k} = 0.0 if {x} <= {low!r} and {k} < 0 or {x} >= {high!r} and {k} > 0 else {k}"

    def mixed(weights: tuple[float, float, float]) -> str:
        first, middle, last = weights
        return f"({first!r} * k1_{{i}} + {middle!r} * m{{i}} + {last!r} * k4_{{i}})"

    body = [
        *stage(1, ""),
        *stage(2, "half * k1_{i}"),
        *stage(3, "half * k2_{i}"),
        *stage(4, "h * k3_{i}"),
        *(f"m{i} = k2_{i} + k3_{i}" for i in states),
        *stage(5, f"h * {mixed(_CURVE)}"),
    ]
    yield "def f(h, x, u, p, a):"
    yield f" ({each('x{i}')}) = x; ({each('a{i}')}) = a"
    yield f" ({each('u{i}', len(system.inputs))}) = u; ({each('p{i}', len(folded.constants))}) = p"
    yield " half = 0.5 * h; sixth = h / 6.0; error = 0.0"
    if is_total:
        yield f" {'; '.join(body)}"
    else:
        yield f" try: {'; '.join(body)}"
        yield " except Undefined: return total(h, x, u, p, a)"
    for i in states:
        yield f" x{i} += sixth * (k1_{i} + k4_{i} + 2.0 * m{i})"
        yield f" error += abs(k5_{i} - {mixed(_SLOPE).format(i=i)}) / (a{i} + {rtol!r} * abs(x{i}))"
    yield from (f" {line}" for line in within_bounds("x"))
    yield f" return h * error, ({each('x{i}')})"
