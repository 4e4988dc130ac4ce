"""A plant that diverges is named with its tick, and numpy has nothing to add."""

import math

import control
import numpy as np
import pytest

import hil
from support.rigs import Tank, aborted, block, played, rig


def nonlinear(update, **keys):
    system = control.nlsys(update, None, inputs=["u"], outputs=["y"], states=1, **keys)
    return block("python-control-plant", u=1) | {"system": system}


PLANTS = {
    "linear": block("transfer-function", u=1) | {"numerator": [1], "denominator": [1, -1]},
    "discrete": nonlinear(lambda t, x, u, _: 2 * x * x - x * x + u, dt=1),
    "continuous": nonlinear(lambda t, x, u, _: -u - np.sqrt(x + 2)),
    "reactor": block("reactor", coolant="pid.u"),
    "ship": block("ship", order=0)
    | {"hull": "nomoto", "gain": 0.1, "time_constants": [2], "length": 100, "speed": 1e307},
}


@pytest.mark.parametrize("kind", PLANTS)
def test_each_kind_of_plant_is_named_with_its_tick(kind):
    pid = block("pid", setpoint=300, measurement="p.temperature") | {"kp": -5000}
    controllers = {"pid": pid} if kind == "reactor" else {}
    failure = aborted(rig(400, plants={"p": PLANTS[kind]}, controllers=controllers))
    assert str(failure).startswith("plants.p ")
    assert any(f"at tick {failure.result.ticks - late} " in str(failure) for late in (0, 1))


class Exploding(Tank):
    """Two growing terms, whose difference goes from huge to NaN without being infinite."""

    def advance(self, u):
        self.y = (self.y * self.y * 2 + u) - self.y * self.y


@pytest.mark.parametrize("number", [float, np.float64])
def test_a_plant_that_overflows_into_nan_has_diverged(number):
    plant = Exploding()
    plant.y = number(0)
    failure = aborted(rig(50, plants={"tank": block(plant, u=1)}))
    assert "plants.tank at tick 12 (t = 12 s): it diverged" in str(failure)
    assert np.isfinite(failure.result["tank.y"]).all()


def test_a_plant_that_loses_its_value_is_named_once_and_may_get_it_back():
    class Draining(Tank):
        def advance(self, u):
            self.y = np.sqrt(np.float64(u))

    result = played([4, -1, 9, -1, 1], plants={"tank": block(Draining, u="s.y")})
    np.testing.assert_array_equal(result["tank.y"], [0, 2, math.nan, 3, math.nan])
    assert [(e["kind"], e["source"], e["tick"]) for e in result.events] == [("warning", "tank", 2)]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_input_that_overflows_has_diverged_but_a_large_one_may_go_missing(sign):
    def drive(size):
        return played([sign * size, math.nan], plants={"tank": block(Tank, u="s.y")})

    assert drive(1e15).passed
    assert "an input went from" in str(aborted(2e15, run=drive))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("readings", "words"),
    [([1, math.inf], "b is infinite"), ([2e15, math.nan], "b went from -?2e\\+15 to NaN")],
)
def test_the_output_that_diverged_is_named(readings, words, sign):
    class Pair(Tank):
        outputs = ("a", "b")

        def measure(self):
            return 0.0, sign * readings[len(self.given)]

    with pytest.raises(hil.RunAborted, match=words):
        hil.run(rig(2, plants={"tank": block(Pair, u=1)}))
