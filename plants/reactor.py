"""The exothermic stirred-tank reactor of Henson and Seborg."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import ConfigDict, with_config
from scipy.integrate import odeint  # noqa: F401  (loaded now, so that ignition makes no late tick)
from scipy.optimize import brentq
from typing_extensions import TypedDict

from hil.blocks import Picture, require_not_negative, require_positive
from hil.errors import suggest
from hil.linear import LinearModel
from hil.linear.arrays import refusing_overflow
from hil.linear.dynamics import ModelledPlant, NonlinearDynamics
from hil.linear.integration import integrate
from hil_plants._symbols import Shapes, transmitter, valve

__all__ = ["Reactor"]

_VOLUME = 100.0  # L
_HEAT_CAPACITY = 1000 * 0.239  # ρ Cp, J/(L K)
_HEATING = 5e4 / _HEAT_CAPACITY  # −ΔH / (ρ Cp), K for each mol/L that reacts
_ACTIVATION = 8750.0  # E/R, K
_FREQUENCY = 7.2e10 / 60  # k0, 1/s

_LONGEST_STEP = 3.0  # s, short beside the reactor's time constants when it is quiet
_MOST_STEPS = 32  # Beyond this many Runge–Kutta steps a tick, LSODA is the quicker.
_TOLERANCE = 1e-7  # K a step, on the third-order estimate; the step itself is of fourth order

_Pair = tuple[float, float]
_Rates = Callable[[float, float], _Pair]

_THERMOWELL = ("circle", 345, 170, 3, "solid")
_SHAPES: Shapes = [
    ("path", "M212 130V252a78 52 0 0 0 78 52h20a78 52 0 0 0 78-52V130Z", "jacket"),
    ("path", "M230 96a70 30 0 0 1 140 0V250a70 38 0 0 1-140 0Z", "equipment"),
    ("path", "M231 122H369V250a69 37 0 0 1-138 0Z", "liquid"),
    ("path", "M300 52V238M300 238l-34-9v18l68-18v18Z", "equipment"),
    ("path", "M286 26h28v26h-28Z", "equipment"),
    ("text", 300, 44, "M", "label middle"),
    ("pipe", [(20, 50), (256, 50), (256, 70)]),
    ("text", 20, 41, "Feed"),
    ("readout", 124, 20, "Concentration", "feed_concentration"),
    ("readout", 20, 70, "Temperature", "feed_temperature"),
    ("readout", 124, 70, "Flow", "flow"),
    ("pipe", [(212, 150), (22, 150)]),
    ("text", 20, 141, "Coolant return"),
    ("pipe", [(20, 240), (210, 240)]),
    valve(150, 240),
    ("text", 20, 231, "Coolant supply"),
    ("gauges", 16, 266, 180, {"coolant": "Coolant"}),
    ("pipe", [(300, 288), (300, 336), (660, 336)]),
    ("text", 660, 326, "Product", "label end"),
    ("if", ["temperature"], [*transmitter(428, 112, "TT", "M345 170H404V112H412"), _THERMOWELL]),
    ("gauges", 458, 80, 210, {"temperature": "Temperature"}),
    ("if", ["concentration"], transmitter(428, 236, "AT", "M428 336V252")),
    ("gauges", 458, 204, 210, {"concentration": "Concentration"}),
]


@with_config(ConfigDict(extra="forbid"))
class _State(TypedDict):
    temperature: float
    concentration: float


class Reactor(ModelledPlant):
    """A cooled stirred-tank reactor with an exothermic first-order reaction, which can ignite.

        dT/dt = q/V (Tf − T) + (−ΔH)/(ρ Cp) k C + UA/(V ρ Cp) (coolant − T)
        dC/dt = q/V (Cf − C) − k C,    k = activity · k0 exp(−E/(R T))

    ``flow`` is q and ``heat_transfer`` is UA, both by the minute as published; the clock is in
    seconds. ``start`` is the low, middle or high steady state with the coolant at ``u0``, or a
    table with a ``temperature`` and a ``concentration``.
    """

    inputs = ("coolant",)
    outputs = ("temperature", "concentration")
    parameters = ("feed_temperature", "feed_concentration", "flow", "heat_transfer", "activity")
    units = dict.fromkeys(("coolant", "temperature", "feed_temperature"), "K")
    units |= dict.fromkeys(("concentration", "feed_concentration"), "mol/L")
    units |= {"flow": "L/min", "heat_transfer": "J/(min K)"}
    picture = Picture(_SHAPES)

    def __init__(
        self,
        *,
        start: Literal["low", "middle", "high"] | _State = "low",
        u0: float = 300.0,
        feed_temperature: float = 350.0,
        feed_concentration: float = 1.0,
        flow: float = 100.0,
        heat_transfer: float = 5e4,
        activity: float = 1.0,
        period: float,
    ) -> None:
        require_positive(period=period, u0=u0)
        self.u0 = u0
        self.feed_temperature = feed_temperature
        self.feed_concentration = feed_concentration
        self.flow = flow
        self.heat_transfer = heat_transfer
        self.activity = activity
        self._period = period
        self._start = self._state = self._starting_state(start)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.parameters:
            require_not_negative(**{name: value})
        object.__setattr__(self, name, value)

    def measure(self) -> _Pair:
        return self._state

    def advance(self, coolant: float) -> None:
        rates, state, period = self._rates(coolant), self._state, self._period
        steps = math.ceil(period / _LONGEST_STEP)
        while steps <= _MOST_STEPS:
            if reached := _runge_kutta(rates, state, period / steps, steps):
                self._state = reached
                return
            steps *= 3
        final = integrate(lambda _, x: rates(*x.tolist()), state, 0.0, period)
        self._state = (final.item(0), final.item(1))

    def dynamics(self) -> NonlinearDynamics:
        now, start = copy.copy(self), np.array(self._start)
        return NonlinearDynamics(
            lambda time, state, inputs: now._rates(*inputs)(*state.tolist()),
            lambda time, state, inputs: state.tolist(),
            x0=start,
            u0=np.array([self.u0], dtype=float),
            y0=start,
            feedthrough=np.zeros((2, 1), dtype=bool),
        )

    def has_moved(self) -> bool:
        return self._state != self._start

    def linearise(self) -> LinearModel:
        """Return the model about the starting state, whose states are the two outputs."""
        temperature, concentration = self._start
        dilution, cooling = self._dilution_and_cooling()
        k = self._rate_constant(temperature)
        slope = k * concentration * _ACTIVATION / temperature**2
        return LinearModel.from_continuous(
            [[_HEATING * slope - dilution - cooling, _HEATING * k], [-slope, -dilution - k]],
            [[cooling], [0.0]],
            np.eye(2),
            period=self._period,
            u0=self.u0,
            y0=self._start,
            inputs=self.inputs,
            outputs=self.outputs,
        )

    def _dilution_and_cooling(self) -> _Pair:
        """Return q/V and UA/(V ρ Cp), in 1/s."""
        return self.flow / (60 * _VOLUME), self.heat_transfer / (60 * _VOLUME * _HEAT_CAPACITY)

    def _rate_constant(self, temperature: float) -> float:
        return self.activity * _FREQUENCY * math.exp(-_ACTIVATION / temperature)

    def _rates(self, coolant: float) -> _Rates:
        dilution, cooling = self._dilution_and_cooling()
        heat_in = dilution * self.feed_temperature + cooling * coolant
        heat_out = dilution + cooling
        supply = dilution * self.feed_concentration
        rate_constant = self._rate_constant

        def rates(temperature: float, concentration: float) -> _Pair:
            # A trial step, or a controller without limits, can go below absolute zero.
            reaction = rate_constant(temperature) * concentration if temperature > 0 else 0.0
            return (
                heat_in - heat_out * temperature + _HEATING * reaction,
                supply - dilution * concentration - reaction,
            )

        return rates

    def _starting_state(self, start: str | _State) -> _Pair:
        if isinstance(start, Mapping):
            if set(start) != set(self.outputs):
                raise ValueError("start must give a temperature and a concentration, and no more")
            require_positive(**{"start.temperature": start["temperature"]})
            require_not_negative(**{"start.concentration": start["concentration"]})
            return float(start["temperature"]), float(start["concentration"])
        places = {"low": 0, "middle": 1, "high": -1}
        if start not in places:
            raise ValueError(f"start cannot be '{start}'. {suggest(start, places)}")
        if not (states := self._steady_states()):
            raise ValueError("no steady state can be found with these figures. Check their units")
        if start == "middle" and len(states) < 3:
            raise ValueError(
                f"start cannot be 'middle': with the coolant at u0 = {self.u0:g} K the only steady "
                f"state is at {states[0][0]:.1f} K. Change u0, or start 'low'"
            )
        return states[places[start]]

    def _steady_states(self) -> list[_Pair]:
        """Return the steady states with the coolant at ``u0``, the coldest first."""
        if not self.flow:
            raise ValueError("with flow = 0, start must give a temperature and a concentration")
        rates, (dilution, _) = self._rates(self.u0), self._dilution_and_cooling()

        def state(temperature: float) -> _Pair:
            unreacted = dilution / (dilution + self._rate_constant(temperature))
            return temperature, unreacted * self.feed_concentration

        def warming(temperature: float) -> float:
            return rates(*state(temperature))[0]

        # No steady state is colder than what flows in, or hotter than full conversion makes it.
        coldest, hottest = sorted((self.u0, self.feed_temperature))
        hottest += _HEATING * self.feed_concentration
        with refusing_overflow("the feed"):
            grid = np.linspace(max(coldest - 1, 1e-9), hottest + 1, 5000)
        crossings = np.flatnonzero(np.diff([warming(point) > 0 for point in grid.tolist()]))
        return [state(brentq(warming, grid[i], grid[i + 1], xtol=1e-13)) for i in crossings]


def _runge_kutta(rates: _Rates, state: _Pair, step: float, count: int) -> _Pair | None:
    """Take ``count`` classical fourth-order steps, or give up at the first that is too coarse."""
    t, c = state
    half, sixth = step / 2, step / 6
    t1, c1 = rates(t, c)
    for _ in range(count):
        t2, c2 = rates(t + half * t1, c + half * c1)
        t3, c3 = rates(t + half * t2, c + half * c2)
        t4, c4 = rates(t + step * t3, c + step * c3)
        t += sixth * (t1 + 2 * (t2 + t3) + t4)
        c += sixth * (c1 + 2 * (c2 + c3) + c4)
        t1, c1 = rates(t, c)
        # The rates at the end, in place of the fourth stage, would give a third-order step.
        if not sixth * (abs(t4 - t1) + _HEATING * abs(c4 - c1)) < _TOLERANCE:
            return None
    return t, c
