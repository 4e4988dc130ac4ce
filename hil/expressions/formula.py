"""The block that names new signals."""

import re
from collections.abc import Callable, Mapping, Sequence

from hil.blocks import Junction, Outputs, Phase, Phased, Placement
from hil.errors import over_limit
from hil.expressions.analysis import weights
from hil.expressions.compiling import compiled
from hil.expressions.definitions import in_order
from hil.expressions.parsing import parse

_MOST_OUTPUTS = 100  # In a cycle each is compiled with all that it uses.


class Formula(Phased, Junction):
    """New signals, each worked out from an expression, as in ``outputs = { error = "a.y - b.y" }``.

    An expression reads signals as a wire does. By their bare names it can also use the block's
    other outputs, and any ``inputs`` that it is given, such as a number for events to set.
    """

    ports = "the signals that it reads → the keys of outputs"

    def __init__(
        self, outputs: Mapping[str, str | float], placement: Placement | None = None
    ) -> None:
        given = placement.wired if placement else ()
        if not outputs:
            raise ValueError('outputs must name a signal, as in { error = "a.y - b.y" }')
        if len(outputs) > _MOST_OUTPUTS:
            problem = over_limit(len(outputs), "outputs", _MOST_OUTPUTS)
            raise ValueError(f"outputs: {problem} Share them among several formulas")
        if odd := [name for name in [*outputs, *given] if not name.isidentifier()]:
            raise ValueError(f"'{odd[0]}' must be made of letters, digits and _")
        own = dict.fromkeys([*outputs, *given])
        self.outputs = tuple(outputs)
        self.expressions = {
            n: parse(str(text), ("outputs", n), own=own) for n, text in outputs.items()
        }
        self._ports = {name: name for name in given}
        for name in (name for each in self.expressions.values() for name in each.root.names):
            if name not in outputs and name not in self._ports:
                port = re.sub(r"\W", "_", name)
                while port in own:
                    port += "_"
                self._ports[name], own[port] = port, None
        self.inputs = tuple(self._ports.values())
        self.signals = {port: name for name, port in self._ports.items() if name not in given}
        self._step = self._function(list(self._ports), self.outputs)

    def step(self, *inputs: float) -> Outputs:
        return self._step(*inputs)

    def phases(self) -> Sequence[Phase]:
        return [
            Phase([self._ports[n] for n in names], [output], self._function(names, [output]))
            for output in self.outputs
            for names in [list(self._weights(output))]
        ]

    def weights(self, output: str) -> Mapping[str, float]:
        return {self._ports[name]: slope for name, slope in self._weights(output).items()}

    def _weights(self, output: str) -> dict[str, float]:
        known: dict[str, dict[str, float]] = {}
        for name in in_order(self.expressions, [output]):
            known[name] = total = dict[str, float]()
            for used, slope in weights(self.expressions[name].root).items():
                for read, inner in known.get(used, {used: 1.0}).items():
                    total[read] = total.get(read, 0.0) + slope * inner
        return known[output]

    def _function(self, names: Sequence[str], outputs: Sequence[str]) -> Callable[..., Outputs]:
        steps = {name: self.expressions[name].root for name in in_order(self.expressions, outputs)}
        results = [steps[name]._replace(kind="name", operands=(), value=name) for name in outputs]
        return compiled(names, results[0] if len(results) == 1 else results, steps)
