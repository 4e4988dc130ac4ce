"""Plants written as equations, for tests and benchmarks."""

from hil.blocks import Placement
from hil_plants.equations import Equations
from hil_plants.reactor import Reactor


def typed(*inputs, period=1.0, **keys):
    return Equations(period=period, placement=Placement(wired=inputs), **keys)


def reactor_keys(is_named=True):
    """The shipped reactor as a textbook has it, with the reaction named once or written twice."""
    reaction = "_r" if is_named else "k0 * exp(-E_R / T) * C"
    return {
        "states": dict(zip("TC", Reactor(period=1).measure(), strict=True)),
        "parameters": {"q": 100 / 60, "V": 100, "Tf": 350, "Cf": 1, "k0": 7.2e10 / 60, "E_R": 8750}
        | {"dH": -5e4, "rho": 1000, "Cp": 0.239, "UA": 5e4 / 60},
        "outputs": {"_r": "k0 * exp(-E_R / T) * C"} if is_named else {},
        "derivatives": {
            "T": f"q/V * (Tf - T) - dH/(rho*Cp) * {reaction} + UA/(V*rho*Cp) * (Tc - T)",
            "C": f"q / V * (Cf - C) - {reaction}",
        },
        "u0": 300,
    }
