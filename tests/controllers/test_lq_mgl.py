import control
import numpy as np
import pytest

import hil
from hil.estimation.filters import FILTERS
from hil_controllers.fdba import Fdba
from hil_controllers.lq_design import finite_gains, stationary_gain, steady_state
from hil_controllers.lq_mgl import LqMgl

LAG = {"type": "transfer-function", "numerator": [2], "denominator": [10, 1], "delay": 3.5}


def loop(plant=LAG, events=(), faults=(), **keys):
    controller = {"type": "lq-mgl", "model": {"plant": "tank"}, "r": 0.01}
    return hil.run(
        {
            "format": 1,
            "run": {"period": 1, "duration": 400},
            "plants": {"tank": plant | {"u0": 40, "y0": 60, "inputs": {"u": "lq.u"}}},
            "controllers": {"lq": controller | {"inputs": {"measurement": "tank.y"}} | keys},
            "events": [{"at": at, "set": values} for at, values in events],
            "faults": list(faults),
        }
    )


def test_gains_match_python_control_and_the_golden_ratio():
    rng = np.random.default_rng(0)
    a, b, q, r = rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), np.eye(3), np.diag([1.0, 3])
    expected = control.dlqr(a, b, q, r)[0]
    assert stationary_gain(a, b, q, r) == pytest.approx(expected)
    assert finite_gains(a, b, q, r, 200)[0] == pytest.approx(expected)
    one = np.eye(1)
    assert finite_gains(one, one, one, one, 3).ravel() == pytest.approx([8 / 13, 3 / 5, 1 / 2])
    assert LqMgl(a=1, b=1, c=1, r=1).gains.item() == pytest.approx(0.618034)


def test_spare_inputs_share_the_load_by_their_weights():
    solve = steady_state(np.zeros((1, 1)), np.ones((1, 2)), np.eye(1), np.diag([1.0, 3]))
    assert solve @ [0, 4] == pytest.approx([4, 3, 1])


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("disturbance", ["input", "output"])
def test_it_starts_at_rest_and_leaves_no_offset_with_a_wrong_gain_and_a_load(filter, disturbance):
    faults = [
        {"signal": "tank.u", "type": "gain", "factor": 1.2, "at": 150},
        {"signal": "tank.y", "type": "dropout", "at": 60, "until": 70},
    ]
    keys = {"filter": filter, "disturbance": disturbance}
    result = loop(events=[(50, {"lq.setpoint": 65})], faults=faults, **keys)
    assert result["lq.u"][:50] == pytest.approx(40)
    assert result["tank.y"][[140, -1]] == pytest.approx(65, abs=1e-3)


def test_limits_cannot_wind_it_up_or_clip_its_estimates():
    events = [(10, {"lq.setpoint": 90}), (200, {"lq.setpoint": 62})]
    result = loop(events=events, limits=[35, 45], rate_limit=2)
    assert result["lq.u"].max() == 45
    assert result["lq.u"][200] < 45
    assert result["lq.filtered"] == pytest.approx(result["tank.y"])
    assert result["tank.y"][200:].min() > 61.9


def test_it_takes_over_from_manual_without_a_bump():
    result = loop(events=[(10, {"lq.u": 43}), (100, {"lq.manual": False})])
    assert result["lq.u"][100] == pytest.approx(43)
    assert result["tank.y"][-1] == pytest.approx(60, abs=1e-6)


def test_a_python_control_model_gives_the_same_loop():
    plant, events = LAG | {"delay": 0}, [(5, {"lq.setpoint": 61})]
    given = loop(plant, events, model=control.tf(2, [10, 1]), u0=40, y0=60)
    assert given["lq.u"] == pytest.approx(loop(plant, events)["lq.u"])


@pytest.mark.parametrize("filter", ["kalman", {"type": "mglf-m", "gate": 0.01}])
def test_it_controls_the_wood_berry_column(filter):
    lq = {
        "type": "lq-mgl",
        "model": {"plant": "column", "inputs": ["reflux", "steam"]},
        "filter": filter,
        "r": [1e-4, 4e-4],
        "drift": 1e-6,
        "input_weight": 20,
        "limits": [1.3, 2.5],
        "inputs": {"measurement1": "column.top", "measurement2": "column.bottom"},
    }
    noise = [("column.top", 0.01), ("column.bottom", 0.02)]
    result = hil.run(
        {
            "format": 1,
            "run": {"period": 60, "duration": 27000},
            "plants": {
                "column": {"type": "column", "inputs": {"reflux": "lq.u1", "steam": "lq.u2"}}
            },
            "controllers": {"lq": lq},
            "faults": [{"signal": s, "type": "noise", "sigma": sigma} for s, sigma in noise],
            "events": [
                {"at": 1800, "set": {"lq.setpoint1": 96.75}},
                {"at": 14400, "set": {"column.feed": 2.65}},
            ],
        }
    )
    top, bottom = result["column.top"] - 96.75, result["column.bottom"] - 0.5
    assert np.abs(top[60:240]).max() < 0.06
    assert np.abs(bottom[:240]).max() < 0.2
    assert [top[-100:].mean(), bottom[-100:].mean()] == pytest.approx([0, 0], abs=0.01)


TWO = {"a": np.diag([1.2, 0.5]), "b": [[1], [1]], "c": [[1, 1]], "r": 1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"b": [[0], [1]]}, "not stabilisable: no input moves its pole at z = 1.2"),
        ({"c": [[0, 1]]}, "not detectable: no output shows its pole at z = 1.2"),
        ({"a": np.diag([1, 0.5]), "disturbance": "output"}, "output is not detectable"),
        ({"a": np.diag([1, 0.5]), "disturbance": "none"}, "q gives no noise"),
        ({"c": [[2, 5]], "disturbance": "none"}, "cannot hold its set points"),
        ({"b": None}, "needs b"),
        ({"filter": "kalmann"}, "Did you mean 'kalman'"),
        ({"filter": {"type": "mglf-m", "gates": 0.01}}, "Did you mean 'gate'"),
        ({"input_weight": 0}, "input_weight must be positive definite"),
        ({"horizon": 0}, "horizon must be"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(ValueError, match=words):
        LqMgl(**TWO | keys)


def test_a_model_that_does_not_fit_the_rig_is_refused():
    with pytest.raises(hil.InputError, match="the model has no 'z'"):
        loop(model={"plant": "tank", "outputs": ["z"]})
    with pytest.raises(hil.InputError, match="sampled every 1 s"):
        loop(period=2)


def test_fdba_refuses_a_plant_that_cannot_be_left_alone():
    with pytest.raises(ValueError, match="unstable"):
        Fdba(**TWO)


@pytest.mark.parametrize(("denominator", "idle"), [([10, 1], "hold"), ([10, 0], "rest")])
def test_fdba_adjusts_only_outside_its_band(denominator, idle):
    faults = [
        {"signal": "tank.y", "type": "noise", "sigma": 0.1},
        {"signal": "tank.y", "type": "bias", "offset": 2, "at": 100},
    ]
    plant = LAG | {"denominator": denominator, "delay": 0}
    keys = {"drift": 1e-4} if idle == "hold" else {"q": 1e-3}
    result = loop(plant, faults=faults, type="fdba", false_alarm=0.02, **keys)
    u, adjusted = result["lq.u"], result["lq.adjusted"] > 0
    assert (adjusted == (result["lq.statistic"] > result["lq.upper"])).all()
    assert (u[1:] == (u[:-1] if idle == "hold" else 40))[~adjusted[1:]].all()
    assert adjusted[100:110].any()
    assert adjusted[200:].mean() < 0.1
    assert result["tank.y.seen"][200:].mean() == pytest.approx(60, abs=0.15)
    assert result.manifest["summaries"]["lq"]["adjustments"] == adjusted.sum()


@pytest.mark.parametrize("keys", [{}, {"type": "fdba", "limit": 5}])
def test_almas_guard_is_logged_under_the_controllers_own_port(keys):
    step = {"signal": "tank.y", "type": "bias", "offset": 20, "at": 100}
    first, *_ = (
        e for e in loop(faults=[step], filter="alma", **keys).events if e["kind"] == "guard"
    )
    assert first["time"] == 104
    assert first["message"].startswith("measurement stays far")
