"""Arguments that are named like ports get them by name."""

import pytest

import hil
from support.rigs import block, played, rig


def stepped(step, ports=("a", "b"), **inputs):
    kind = type("Mine", (), {"inputs": ports, "outputs": ("y",), "step": step})
    inputs = inputs or dict(zip(ports, (1, 2, 3), strict=False))
    return hil.run(rig(1, filters={"f": block(kind, **inputs)}))["f.y"][0]


@pytest.mark.parametrize(
    "step",
    [
        lambda self, a, b: 10 * a + b,
        lambda self, b, a: 10 * a + b,
        lambda self, b, a, /: 10 * a + b,
        lambda self, *, b, a: 10 * a + b,
        lambda self, first, second: 10 * first + second,
        lambda self, b, first: 10 * first + b,
        lambda self, a, scale=10, b=0: scale * a + b,
        lambda self, *values: 10 * values[0] + values[1],
        lambda self, first, second, a=5: 10 * first + second,
    ],
)
def test_each_argument_gets_its_own_port(step):
    assert stepped(step) == 12


def test_ports_in_capitals_match_arguments_in_lower_case():
    assert stepped(lambda self, t2, t1: 10 * t1 + t2, ports=("T1", "T2")) == 12


def test_a_default_belongs_to_the_port_of_its_name():
    assert stepped(lambda self, b, a=4: 10 * a + b, b=2) == 42


@pytest.mark.parametrize(
    "step", [lambda self, b: 0, lambda self, b, a, c: 0, lambda self, a, b, *, c: 0]
)
def test_a_step_that_cannot_take_the_ports_is_refused(step):
    with pytest.raises(hil.InputError, match=r"callable as step\(self, a, b\)"):
        stepped(step)


def test_a_swapped_controller_closes_its_loop_the_right_way_round():
    class Swapped:
        inputs, outputs = ("setpoint", "measurement"), ("u",)

        def step(self, measurement, setpoint):
            return 0.5 * (setpoint - measurement)

    lag = block("transfer-function", u="c.u") | {"numerator": [1], "denominator": [5, 1]}
    control = block(Swapped, setpoint=1, measurement="p.y")
    result = hil.run(rig(600, 0.1, plants={"p": lag}, controllers={"c": control}))
    assert result["p.y"][-1] == pytest.approx(1 / 3)


def test_advance_track_and_take_over_go_by_name_too():
    calls = {}

    class Mixer:
        inputs, outputs = ("hot", "cold"), ("y",)

        def measure(self):
            return 0.0

        def advance(self, cold, hot):
            calls["advance"] = hot, cold

    class Taps:
        inputs, outputs = (), ("hot", "cold")

        def step(self):
            return 1.0, 2.0

        def track(self, cold, hot):
            calls["track"] = hot, cold

        def take_over(self, cold, hot):
            calls["take_over"] = hot, cold

    played(
        [0] * 4,
        plants={"p": block(Mixer, hot="c.hot", cold="c.cold")},
        controllers={"c": Taps},
        events=[{"at": 1, "set": {"c.manual": True}}, {"at": 2, "set": {"c.manual": False}}],
    )
    assert calls == dict.fromkeys(("advance", "track", "take_over"), (1, 2))
