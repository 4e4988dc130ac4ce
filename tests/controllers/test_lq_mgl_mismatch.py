"""LQ-MGL where its model misses the plant, and where its readings wrap."""

import control
import numpy as np
import pytest

import hil
from hil.estimation import MglfM
from hil_controllers._robustness import safe_inflation
from hil_controllers.lq_mgl import LqMgl
from support.mismatched import AFTER_JUMP, QUIET, SAMPLES, population

GATED = {"type": "mglf-m", "gate": 0.01}
LAG = {"type": "transfer-function", "numerator": [2], "denominator": [20, 1]}


def late(delay, faults=(), **keys):
    """A load meets a plant with this dead time, whose model says 8 s."""
    lq = {"type": "lq-mgl", "model": {"plant": "model"}, "filter": GATED, "r": 0.0025}
    lq |= {"limits": [-10, 10], "inputs": {"measurement": "plant.y"}}
    return hil.run(
        {
            "format": 1,
            "run": {"period": 1, "duration": 1500},
            "plants": {
                "model": LAG | {"delay": 8, "inputs": {"u": 0.0}},
                "plant": LAG | {"delay": delay, "inputs": {"u": "lq.u"}},
            },
            "controllers": {"lq": lq | keys},
            "faults": [
                {"signal": "plant.y", "type": "noise", "sigma": 0.05},
                {"signal": "plant.u", "type": "bias", "offset": 1, "at": 100},
                *faults,
            ],
        }
    )


def rms(values):
    return np.sqrt(np.mean(values**2))


def misfits(result):
    return [event["message"] for event in result.events if "no longer fits" in event["message"]]


@pytest.mark.parametrize("filter", [GATED, "mglf-m", "mglf-s"])
def test_a_longer_dead_time_starts_a_limit_cycle_only_as_published(filter):
    ours, published = late(10, filter=filter), late(10, filter=filter, published=True)
    assert rms(ours["plant.y"][600:]) < 0.1
    assert not misfits(ours)
    assert rms(published["plant.y"][600:]) > 1
    (message,) = misfits(published)
    assert "measurement keeps swinging" in message


@pytest.mark.parametrize("keys", [{}, {"type": "fdba", "limit": 1.5}], ids=["lq-mgl", "fdba"])
def test_it_falls_back_on_kalman_where_the_miss_is_far_more_than_it_allows_for(keys):
    assert rms(late(16, filter="kalman", **keys)["plant.y"][900:]) < 0.1
    assert rms(late(16, **keys)["plant.y"][900:]) < 0.1


def test_the_column_settles_with_late_analysers():
    lq = {"type": "lq-mgl", "model": {"plant": "column", "inputs": ["reflux", "steam"]}}
    lq |= {"filter": GATED, "r": [1e-4, 4e-4], "drift": 1e-6, "input_weight": 20}
    readings = {"measurement1": "column.top", "measurement2": "column.bottom"}
    lq |= {"limits": [1.3, 2.5], "inputs": {"setpoint1": 96.75} | readings}
    column = {"type": "column", "inputs": {"reflux": "lq.u1", "steam": "lq.u2"}}
    result = hil.run(
        {
            "format": 1,
            "run": {"period": 60, "duration": 54000},
            "plants": {"column": column},
            "controllers": {"lq": lq},
            "events": [{"at": 14400, "set": {"column.feed": 2.65}}],
            "faults": [{"signal": s, "type": "delay", "delay": 120} for s in readings.values()],
        }
    )
    assert rms(result["column.top"][600:] - 96.75) < 0.05


def test_it_settles_wherever_kalman_does_and_keeps_its_lead_after_a_jump():
    loops = population(2, 40)
    ours, published, kalman = (
        [loop.run(**keys) for loop in loops]
        for keys in ({}, {"published": True}, {"filter": "kalman"})
    )

    def ratio(outcomes, window):
        return np.median(
            [a.rms(window) / b.rms(window) for a, b in zip(outcomes, kalman, strict=True)]
        )

    assert all(outcome.settles for outcome in ours + kalman)
    assert not all(outcome.settles for outcome in published)
    assert ratio(ours, AFTER_JUMP) < min(1.05 * ratio(published, AFTER_JUMP), 0.95)
    assert ratio(ours, QUIET) < ratio(published, QUIET)


def test_jumps_and_outliers_neither_tire_it_nor_get_a_warning():
    jumps, ratios = range(200, SAMPLES, 250), []
    for loop in population(2, 12, miss=0):
        ours, kalman = loop.run(jumps, 0.02), loop.run(jumps, 0.02, filter="kalman")
        assert ours.warnings == kalman.warnings == []
        last = slice(jumps[-2], None)
        ratios.append(ours.rms(last) / kalman.rms(last))
    assert np.mean(np.array(ratios) < 1) >= 0.75


def test_as_published_its_filter_is_the_one_that_stands_alone():
    controller = LqMgl(model=population(2, 1)[0].keys["model"], r=1, published=True)
    own = controller.estimator
    alone = MglfM(model=own.model, q=own.process_noise, r=1, p0=own.covariance)
    u = 0.0
    for y in 50 * np.sin(np.arange(100) / 5):
        alone.step(y, u)
        u = controller.step(0.0, y)[0]
        assert own.state == pytest.approx(alone.state, rel=1e-9, abs=1e-12)


def test_the_ceiling_is_ten_times_what_a_nearby_plant_bears():
    """The poles of the closed loop, by python-control, judge the frequency-domain search."""

    def lag(gain, pace):
        path = {"period": 1.0, "delay": 8 * pace}
        return hil.linear.LinearModel.from_continuous(-0.05 / pace, 0.1 * gain / pace, 1, **path)

    def radius(plant, factor):
        a, b, c = whole.a, whole.b, whole.c
        k = control.dlqr(a.T, c.T, factor * estimator.process_noise, 1)[1] @ c.T
        k /= c @ k + 1
        closed, kept = a - b @ law, np.eye(len(a)) - k @ c
        feedback = control.ss(closed @ kept, closed @ k, law @ kept, law @ k, 1)
        loop = control.feedback(control.ss(plant.a, plant.b, plant.c, 0, 1), feedback)
        return np.abs(loop.poles()).max()

    estimator = LqMgl(model=lag(1, 1), r=1, input_weight=0.1).estimator
    whole, model = estimator.model, lag(1, 1)
    gain = control.dlqr(model.a, model.b, model.c.T @ model.c, 0.1)[0]
    rest = np.linalg.solve(np.eye(len(model.a)) - model.a, model.b)
    shift = np.where(np.abs(model.c.T) > 0, 0, rest)  # only the delayed inputs move with a load
    law = np.hstack([gain, 1 + gain @ shift])
    lasting = safe_inflation(estimator, law) / 10
    plants = [lag(gain, pace) for gain in (0.75, 1.25) for pace in (0.75, 1.25)]
    assert max(radius(plant, lasting) for plant in plants) < 1
    assert max(radius(plant, 4 * lasting) for plant in plants) > 1


def test_a_reading_that_runs_away_from_the_model_gets_a_warning():
    events = []
    controller = LqMgl(
        a=0.9, b=0.1, c=1, r=1, filter="kalman", emit=lambda *e, **_: events.append(e)
    )
    for sample in range(1000):
        controller.track(0.0)
        controller.step(0.0, 2.0 * sample)
    ((kind, message),) = events
    assert kind == "warning"
    assert "measurement stays far from its prediction" in message


def steer(heading, course, **keys):
    lq = {"type": "lq-mgl", "model": {"plant": "ship", "outputs": ["gyro"]}, "r": 0.12}
    lq |= {"wrap": 360, "limits": [-30, 30], "inputs": {"measurement": "ship.gyro"}}
    ship = {"type": "ship", "heading": heading, "wave_height": 1.5, "inputs": {"order": "lq.u"}}
    return hil.run(
        {
            "format": 1,
            "run": {"period": 1, "duration": 600},
            "plants": {"ship": ship},
            "controllers": {"lq": lq | keys},
            "events": [{"at": 200, "set": {"lq.setpoint": course}}],
            "faults": [{"signal": "ship.gyro", "type": "dropout", "at": 210, "until": 220}],
        }
    )


@pytest.mark.parametrize(("heading", "course"), [(0, 0), (350, 15), (10, 340), (10, -20)])
@pytest.mark.parametrize(
    "keys",
    [{}, {"type": "fdba", "limit": 2, "disturbance": "input"}],
    ids=["lq-mgl", "fdba"],
)
def test_it_steers_across_north_as_it_does_across_south(heading, course, keys):
    north = steer(heading, course, **keys)
    south = steer((heading + 180) % 360, (course + 180) % 360, **keys, wrap=0)
    assert north["lq.u"] == pytest.approx(south["lq.u"], abs=1e-6)


def test_only_the_readings_with_a_turn_wrap():
    keys = {"a": np.eye(2), "b": np.eye(2), "c": np.eye(2), "r": 1, "filter": "kalman"}
    wrapping = LqMgl(**keys, wrap=[360, 0]).step(355, 355, 359, 359)
    assert wrapping == pytest.approx(LqMgl(**keys).step(-5, 355, -1, 359))
    with pytest.raises(ValueError, match="wrap must be"):
        LqMgl(**keys, wrap=-360)
