"""The block: its keys, and the parameters that events set."""

import difflib
import inspect
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

from hil.blocks import Emit, Parameters, Placement, ignore, require_finite, require_positive
from hil.errors import suggest
from hil.expressions.tree import ExpressionError
from hil.linear.arrays import one_each
from hil.linear.dynamics import ModelledPlant, NonlinearDynamics, feedthrough_warning, instant_paths
from hil.linear.integration import Integrator
from hil.linear.models import LinearModel, split_delays
from hil_plants.equations.linearising import linearised
from hil_plants.equations.motion import Motion
from hil_plants.equations.reading import constant, read_system
from hil_plants.equations.system import Floats, System

Each = float | Sequence[float] | Mapping[str, float]


class _Parameters(Parameters):
    def __init__(self, names: Iterable[str], motion: Motion) -> None:
        super().__init__(names)
        self._motion = motion

    def get(self, name: str) -> float:
        return self._motion.parameters[self.index(name)]

    def set(self, name: str, value: float) -> None:
        require_finite(**{name: value})
        values = list(self._motion.parameters)
        values[self.index(name)] = float(value)
        self._motion.use(tuple(values))


class Equations(ModelledPlant):
    """A plant given by its differential equations, written as expressions.

    ``states`` gives each state's first value, and ``derivatives`` its rate of change a second.
    These may read the states, the inputs, the ``parameters``, the ``outputs`` and ``time``. An
    output whose name starts with _ is no signal. ``bounds`` keeps a state in [lowest, highest].
    Each input is ``delay`` seconds late, and was at ``u0`` before the run. ``method``, ``rtol``,
    ``atol`` and ``max_step`` are as in SciPy's ``solve_ivp``. Events can set the parameters, and
    a key that is named like one replaces its value.
    """

    ports = "the keys of inputs → its outputs and states"

    def __init__(
        self,
        /,
        *,
        states: Mapping[str, Any],
        derivatives: Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
        outputs: Mapping[str, Any] | None = None,
        bounds: Mapping[str, Any] | None = None,
        delay: Each = 0.0,
        u0: Each = 0.0,
        method: str | None = None,
        rtol: float | None = None,
        atol: float | Sequence[float] | None = None,
        max_step: float | None = None,
        period: float,
        placement: Placement = Placement(),  # noqa: B008  (it is frozen)
        emit: Emit = ignore,
        **values: Any,
    ) -> None:
        require_positive(period=period)
        for key, is_ours in (
            ("placement", isinstance(placement, Placement)),
            ("emit", callable(emit)),
        ):
            if not is_ours:
                raise ExpressionError((key,), f"there is no such key. Write parameters.{key}.")
        inputs, parameters = placement.wired, parameters or {}
        numbers = _parameter_values(parameters, values, inputs, states)
        system = read_system(states, inputs, parameters, derivatives, outputs or {}, bounds or {})
        integrator = Integrator(rtol=rtol, atol=atol, method=method, max_step=max_step, emit=emit)
        integrator.prepare(period, len(states))
        rest, seconds = _for_each_input("u0", u0, inputs), _for_each_input("delay", delay, inputs)
        delays = split_delays(seconds, len(inputs), period) if inputs else []

        self.inputs, self.outputs, self.u0 = inputs, tuple(system.ports), rest
        self._emit = emit
        self._motion = Motion(system, numbers, rest, delays, period, integrator)
        self.parameters = _Parameters(parameters, self._motion)
        _point_out_unused(system, emit)
        if instant := dict.fromkeys(inputs[u] for u, _ in instant_paths(self.dynamics())):
            emit("warning", feedthrough_warning(list(instant)))

    # These hand out the motion's own methods, which spares a tick two calls.
    @property
    def measure(self) -> Callable[[], Floats]:
        return self._motion.measure

    @property
    def advance(self) -> Callable[..., None]:
        return self._motion.advance

    def dynamics(self) -> NonlinearDynamics:
        return self._motion.dynamics()

    def has_moved(self) -> bool:
        return self._motion.tick > 0

    def linearise(self) -> LinearModel:
        """Return the model about the start, whose first states are the plant's own."""
        return linearised(self._motion, self._emit)


def _parameter_values(
    parameters: Mapping[str, Any],
    replacements: Mapping[str, Any],
    inputs: Sequence[str],
    states: Container[str],
) -> Floats:
    numbers = {name: constant(value, ("parameters", name)) for name, value in parameters.items()}
    for name, value in replacements.items():
        if name in inputs:
            raise ExpressionError((name,), f"this is an input. Write inputs = {{ {name} = ... }}.")
        if name in states:
            raise ExpressionError((name,), f"this is a state. To start it, write states.{name}.")
        if name not in parameters:
            keys = inspect.signature(Equations).parameters.keys() - {"placement", "emit", "values"}
            known = [*sorted(keys), "inputs", "units", *parameters, *inputs]
            raise ExpressionError((name,), f"there is no such key. {suggest(name, known)}")
        numbers[name] = constant(value, (name,))
    return tuple(numbers.values())


def _for_each_input(key: str, given: Each, inputs: Sequence[str]) -> Floats:
    """Take one number for all, a list in order, or a table in which those left out have 0."""
    if isinstance(given, Mapping):
        for name in given:
            if name not in inputs:
                problem = f"there is no such input. {suggest(name, inputs)}"
                raise ExpressionError((key, name), problem)
        given = [given.get(name, 0.0) for name in inputs]
    return tuple(one_each(key, given, len(inputs), "input").tolist())


def _point_out_unused(system: System, emit: Emit) -> None:
    """A slip in an override adds a parameter or an input, and leaves the one that was meant."""
    read = system.names_behind([*system.rates, *system.outputs.values()])
    given = [*system.parameters, *system.inputs]
    for name in (name for name in given if name not in read):
        cause = f"none of its equations reads '{name}'"
        if meant := difflib.get_close_matches(name, read.intersection(given), n=1, cutoff=0.75):
            emit(
                "doubt",
                f"{cause}, but one reads '{meant[0]}'",
                remedy="Correct it, or take it out.",
            )
        else:
            emit("warning", cause)
