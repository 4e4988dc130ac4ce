import math

import numpy as np
import pytest

import hil
from hil.estimation.filters import MglfM
from hil_controllers.fdba import Fdba
from hil_plants.transfer_function import TransferFunction

TRIM = {"a": 0, "b": 1, "c": 1, "r": 0.01, "disturbance": "output", "filter": "kalman"}
TRIMS = TRIM | {"a": np.zeros((2, 2)), "b": np.eye(2), "c": np.eye(2)}


def trim(block, wear):
    """Return the outputs of a loop in which each trim shows in the next reading."""
    trims, rows = np.zeros(len(block.commands)), []
    for offsets in wear:
        rows.append(block.step(*0 * trims, *trims + offsets))
        trims = np.array(rows[-1][: len(trims)])
    return dict(zip(block.outputs, np.transpose(rows), strict=True))


def warnings(result):
    return [event["message"] for event in result.events if event["kind"] == "warning"]


def lagging_loop(denominator, delay, **keys):
    plant = {"type": "transfer-function", "numerator": [2], "denominator": denominator}
    plant |= {"delay": delay, "u0": 40, "y0": 60, "inputs": {"u": "lq.u"}}
    block = {"type": "fdba", "model": {"plant": "tank"}, "r": 0.01}
    return hil.run(
        {
            "format": 1,
            "run": {"period": 1, "duration": 800},
            "plants": {"tank": plant},
            "controllers": {"lq": block | {"inputs": {"measurement": "tank.y"}} | keys},
            "faults": [
                {"signal": "tank.y", "type": "noise", "sigma": 0.1},
                {"signal": "tank.y", "type": "bias", "offset": 2, "at": 100},
            ],
        }
    )


@pytest.mark.parametrize("drift", [1e-5, 1e-3, 1e-1])
def test_with_a_kalman_filter_the_band_is_the_classic_bounded_ewma_adjustment(drift):
    rng = np.random.default_rng(0)
    wear = np.cumsum(rng.normal(0.003, 0.02, 400)) + rng.normal(0, 0.1, 400)
    prior = (drift + math.sqrt(drift**2 + 4 * drift * 0.01)) / 2
    average, taken, expected = 0.0, 0.0, []
    for reading in wear:
        average += prior / (prior + 0.01) * (reading - average)
        taken = average if abs(average - taken) > 0.2 else taken
        expected.append(-taken)
    outputs = trim(Fdba(**TRIM, drift=drift, band=0.2), wear)
    assert outputs["u"] == pytest.approx(expected, abs=1e-8)
    assert outputs["adjusted"].sum() == len(set(expected)) - 1 > 2


@pytest.mark.parametrize(
    ("band", "offsets", "adjusts"),
    [
        ([1, 0.1], [0.9, 0.09], False),
        ([1, 0.1], [-1.1, 0], True),
        ([1, 0.1], [0, 0.11], True),
        (0.5, [0.45, -0.45], False),
        (0.5, [0, -0.55], True),
    ],
)
def test_each_output_has_its_band(band, offsets, adjusts):
    outputs = trim(Fdba(**TRIMS, drift=0.01, band=band), [offsets] * 30)
    assert outputs["adjusted"].any() == adjusts


@pytest.mark.parametrize(("band", "limit"), [(0.3, 1e4), (100, 3)])
def test_beside_a_limit_the_narrower_of_the_two_acts(band, limit):
    block = Fdba(**TRIM, drift=0.01, band=band, limit=limit)
    outputs = trim(block, [0.4] * 30)
    assert outputs["u"][-1] == pytest.approx(-0.4, abs=0.1)
    assert (outputs["adjusted"] == (outputs["statistic"] > limit)).all()
    assert block.summary()["band"][0] <= 0.3


def test_a_gap_in_the_readings_leaves_the_trim_alone():
    outputs = trim(Fdba(**TRIM, drift=1, band=0.3), [1] * 5 + [math.nan] * 5)
    assert outputs["adjusted"].sum() == 1
    assert outputs["u"][-1] == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("band", [0, -1, math.nan, [0.1, 0], [1, 2, 3], "wide"])
def test_a_band_that_makes_no_sense_is_refused(band):
    with pytest.raises(ValueError, match="band must"):
        Fdba(**TRIMS, band=band)


@pytest.mark.parametrize(
    ("denominator", "delay", "keys"),
    [([10, 1], 3.5, {}), ([100, 20, 1], 8, {}), ([10, 0], 3.5, {"q": 1e-4})],
)
def test_a_lagging_plant_is_kept_near_the_band(denominator, delay, keys):
    result = lagging_loop(denominator, delay, band=0.3, **keys)
    assert np.abs(result["tank.y"][400:] - 58).max() < 0.45
    assert result["lq.adjusted"][400:].mean() < 0.5


def test_a_noisy_estimate_costs_adjustments_and_not_control():
    calm, noisy = (lagging_loop([100, 20, 1], 8, band=0.3, drift=drift) for drift in (1e-4, 3e-3))
    assert np.abs(noisy["tank.y"][400:] - 58).max() < 0.45
    assert noisy["lq.adjusted"].sum() > 2 * calm["lq.adjusted"].sum()


def test_the_kick_of_an_adjustment_is_not_held():
    result = lagging_loop([100, 20, 1], 8, band=0.3, drift=1e-3, input_weight=0.01)
    settles_at = 60 + 2 * (result["lq.u"] - 40 + result["lq.disturbance"])
    is_idle = result["lq.adjusted"] == 0
    assert is_idle[200:].any()
    assert np.abs(settles_at - 60)[is_idle].max() <= 0.3


@pytest.mark.parametrize(("share", "adjusts"), [(0.97, False), (1.03, True)])
def test_the_summary_gives_the_charts_band_in_the_outputs_units(share, adjusts):
    block = Fdba(**TRIM, drift=0.01, limit=1000)
    creep = np.linspace(0, share * block.summary()["band"][0], 300)
    assert trim(block, creep)["adjusted"].any() == adjusts


@pytest.mark.parametrize("keys", [{"false_alarm": 0.05, "drift": 0.01}, {"limit": 3, "drift": 100}])
def test_a_chart_that_drift_has_blinded_is_warned_of(keys):
    (message,) = warnings(lagging_loop([10, 1], 0, **keys))
    assert "the chart lets measurement stay up to" in message
    assert "Give band" in message
    assert not warnings(lagging_loop([10, 1], 0, band=0.3, **keys))


def test_the_usual_chart_is_not_warned_of():
    assert not warnings(lagging_loop([10, 1], 0))


@pytest.mark.parametrize("drift", [1e-4, 1e-2, 1])
def test_more_drift_does_not_switch_the_shipped_rig_off(drift):
    result = hil.run("fdba", set={"mgl.drift": [drift, 2e-7]})
    assert np.sqrt(np.mean((result["line.true_intercept"] - 3) ** 2)) < 0.15


def test_published_gives_the_filter_as_it_is_alone_and_the_default_restrains_it():
    model = TransferFunction([2], [100, 20, 1], delay=8, period=1).linearise()
    keys = {"model": model, "r": 0.01, "band": 0.3, "input_weight": 0.01}
    default, published = (Fdba(**keys, published=flag) for flag in (False, True))
    own = published.estimator
    alone = MglfM(model=own.model, q=own.process_noise, r=own.sensor_noise, p0=own.covariance)
    rows = []
    for reading in [0.0] * 10 + [2.0] * 30:  # Widening shows only once the dead time has passed.
        alone.step(reading, 0.0)
        rows.append([alone.state[-1]])
        for block in (published, default):
            block.track(0.0)
            rows[-1].append(block.step(0.0, reading)[block.outputs.index("disturbance")])
    free, as_published, restrained = np.transpose(rows)[:, 10:]
    assert as_published == pytest.approx(free, rel=1e-9)
    assert 0 < restrained.max() < as_published.max()


def test_the_band_reaches_across_north():
    block = Fdba(**TRIM, drift=0.01, band=2, wrap=360)
    for reading, adjusts in ((359, False), (1, False), (355, True)):
        rows = [block.step(0, reading) for _ in range(5)]
        assert any(row[-1] for row in rows) == adjusts
