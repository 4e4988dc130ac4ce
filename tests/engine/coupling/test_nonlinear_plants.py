import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hil
from support.couplings import driven, error, kinds, lag, steps, tf
from support.rigs import assert_same_run, rig


def held_inputs(rates, start, u, period):
    """Solve dx/dt = rates(x, u) tightly. Return a function of time, which is x0 before 0."""
    pieces, x = [], start
    for k, level in enumerate(u):
        span = (k * period, (k + 1) * period)
        piece = solve_ivp(
            lambda t, x, u=level: rates(t, x, u),
            span,
            x,
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-13,
        )
        pieces.append(piece.sol)
        x = piece.y[:, -1]
    return lambda t: pieces[min(int(t / period), len(u) - 1)](t) if t > 0 else np.array(start)


def at_ticks(solution, result):
    return np.array([solution(time) for time in result["time"]]).T


def tank(inflow, x0=1.0, **keys):
    system = control.nlsys(
        lambda t, x, u, p: u - p["outlet"] * np.sqrt(x),
        lambda t, x, u, p: [x[0], p["outlet"] * np.sqrt(x[0])],
        inputs=["inflow"],
        outputs=["level", "outflow"],
        states=1,
        params={"outlet": 0.5},
    )
    return {"type": system, "x0": x0, "inputs": {"inflow": inflow}, **keys}


def test_a_valve_two_tanks_and_a_sensor_match_one_model():
    plants = {
        "valve": lag(0.7, "s.y"),
        "upper": tank("valve.y"),
        "lower": tank("upper.outflow"),
        "sensor": lag(0.3, "lower.level"),
    }
    events = [{"at": 12, "set": {"upper.outlet": 0.9}}]
    result = driven(u := 1 + steps(30), plants, events=events)

    def rates(t, x, u):
        outflow = (0.9 if t > 12 or (t == 12 and after[0]) else 0.5) * np.sqrt(x[1])
        return [
            (u - x[0]) / 0.7,
            x[0] - outflow,
            outflow - 0.5 * np.sqrt(x[2]),
            (x[2] - x[3]) / 0.3,
        ]

    after = [False]
    first = held_inputs(rates, [0, 1, 1, 0], u[:12], 1.0)
    after[0] = True
    second = held_inputs(lambda t, x, u: rates(t + 12, x, u), first(12), u[12:], 1.0)
    expected = at_ticks(lambda t: first(t) if t < 12 else second(t - 12), result)
    for name, values in zip(
        ["valve.y", "upper.level", "lower.level", "sensor.y"], expected, strict=True
    ):
        assert error(result[name], values) < 1e-8
    assert not result.doubts


def test_a_dead_time_after_a_nonlinear_plant_gives_its_true_past():
    plants = {"tank": tank("s.y"), "pipe": tf([1], [1], "tank.level", delay=2.3, u0=1, y0=1)}
    result = driven(u := 1 + steps(25), plants)
    level = held_inputs(lambda t, x, u: u - 0.5 * np.sqrt(x), [1.0], u, 1.0)
    assert error(result["pipe.y"], at_ticks(lambda t: level(t - 2.3), result)[0]) < 1e-8


@pytest.mark.parametrize("x0", [2.0, 1.0])
def test_tanks_that_feed_back_on_each_other_match_one_model(x0):
    """From equal levels nothing shows at the start that the flow needs the other level."""

    def flow(mine, other):
        return 0.4 * (mine - 1) * np.tanh(mine - other)

    first = control.nlsys(
        lambda t, x, u, p: u[0] - flow(x[0], u[1]),
        lambda t, x, u, p: flow(x[0], u[1]),
        inputs=["inflow", "back"],
        outputs=["flow"],
        states=1,
    )
    plants = {
        "b": tank("a.flow"),
        "a": {"type": first, "x0": x0, "inputs": {"inflow": "s.y", "back": "b.level"}},
    }
    result = driven(u := 1.5 + steps(20), plants)

    def rates(t, x, u):
        return [u - flow(*x), flow(*x) - 0.5 * np.sqrt(x[1])]

    levels = at_ticks(held_inputs(rates, [x0, 1.0], u, 1.0), result)
    assert error(result["b.level"], levels[1]) < 1e-8
    assert error(result["a.flow"], flow(*levels)) < 1e-8
    assert not result.doubts


def test_a_tank_empties_into_the_next_and_nothing_is_lost():
    result = driven([0] * 12, {"tank": tank("s.y"), "drum": tf([1], [1, 0], "tank.outflow")})
    assert result["tank.level"][-1] == pytest.approx(0, abs=1e-8)
    assert result["drum.y"][-1] == pytest.approx(1, abs=1e-7)


def test_a_pulse_between_the_ticks_reaches_the_next_plant():
    pulse = control.nlsys(None, lambda t, x, u, p: 1.0 * (2.31 < t < 2.33), inputs=1, outputs=["y"])
    plants = {
        "pulse": {"type": pulse, "inputs": {"u": 0}},
        "total": tf([1], [1, 0], "pulse.y", delay=0.5),
    }
    assert driven([0] * 6, plants)["total.y"][-1] == pytest.approx(0.02, abs=1e-9)


def test_the_reactor_behind_its_jacket_matches_a_run_of_much_shorter_held_steps():
    def temperature(period, hold):
        plants = {
            "jacket": lag(20, 4, y0=300),
            "reactor": {
                "type": "reactor",
                "inputs": {"coolant": {"signal": "jacket.y", "hold": hold}},
            },
        }
        result = hil.run(rig(round(300 / period), period, plants=plants))
        return result["reactor.temperature"][:: round(10 / period)]

    coarse, fine = temperature(0.1, True), temperature(0.05, True)
    assert (
        error(temperature(10, False), 2 * fine - coarse)
        < 1e-4
        < error(temperature(10, True), fine) / 100
    )


@pytest.mark.parametrize("first", [{"type": "tclab", "inputs": {"Q1": "s.y"}}, tank("s.y")])
def test_a_plant_gives_the_same_readings_with_another_after_it(first):
    output = "a.T1" if first["type"] == "tclab" else "a.level"
    alone = driven(u := 50 + 40 * steps(40), {"a": first})
    assert error(driven(u, {"a": first, "b": lag(2, output)})[output], alone[output]) < 1e-8


def test_a_restored_group_keeps_the_parameters_of_its_past():
    plants = {"tank": tank(1), "pipe": lag(1, "tank.outflow", delay=3.5)}
    contents = rig(20, plants=plants, events=[{"at": 4, "ramp": {"tank.outlet": 1}, "over": 9}])
    with hil.Loop(contents) as loop:
        loop.step(7)
        snapshot = loop.snapshot()
        loop.step(9)
        loop.restore(snapshot)
        assert_same_run(loop.run(), hil.run(contents))


def test_a_loop_with_no_lag_that_shows_only_later_is_doubted_if_it_does_not_settle():
    gate = control.nlsys(None, lambda t, x, u, p: 1 - 2 * u * (t > 3), inputs=["u"], outputs=["y"])
    plants = {"a": {"type": gate, "inputs": {"u": "b.y"}}, "b": tf([1], [1], "a.y")}
    assert [kind for kind, _ in kinds(driven([0] * 5, plants))] == ["block"]
