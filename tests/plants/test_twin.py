from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.identification import Model, Noise
from hil_plants.twin import Twin
from support.stepping import drive, predict

MODEL = Model(
    [1, -1.5, 0.56],
    [0.1, 0.02],
    2,
    u0=40,
    y0=300,
    outputs=["T"],
    units={"T": "K"},
    noise=Noise(0.0004, [1, 0.3], [1, -0.9]),
)
U = np.random.default_rng(0).normal(size=100)
RIG = """format = 1
[run]
period = 1
duration = 300
[plants.oven]
type = "twin"
model = "models/oven.json"
names = { y = "T" }
inputs = { u = "lq.u" }
[controllers.lq]
type = "lq-mgl"
model = "models/oven.json"
r = 0.001
inputs = { setpoint = 305, measurement = "oven.T" }
"""


def test_it_is_the_model_plus_its_noise():
    quiet = 300 + lfilter([0, 0, 0, 0.1, 0.02], MODEL.a, U)
    assert drive(Twin(MODEL, noise=0), 40 + U) == pytest.approx(quiet)
    assert predict(Twin(MODEL).linearise(), 40 + U) == pytest.approx(quiet)
    noise = lfilter([1, 0.3], [1, -0.9], 0.02 * np.random.default_rng(5).standard_normal(100))
    noisy = Twin(MODEL, noise=2, rng=np.random.default_rng(5))
    assert drive(noisy, 40 + U) == pytest.approx(quiet + 2 * noise)


def test_it_can_rest_at_another_input():
    assert drive(Twin(MODEL, noise=0, u0=0), np.zeros(9)) == pytest.approx(300 - 40 * 2)
    with pytest.raises(ValueError, match="integrates"):
        Twin(replace(MODEL, integrated=True), u0=0)


def test_an_input_that_acts_at_once_is_a_tick_late_with_a_warning():
    heard = []
    twin = Twin(replace(MODEL, delay=-1), noise=0, emit=lambda *entry: heard.append(entry))
    assert drive(twin, 40 + U) == pytest.approx(300 + lfilter([0, 0.1, 0.02], MODEL.a, U))
    assert "d = -1" in heard[0][1]


def test_several_outputs_get_correlated_noise_through_their_integrators():
    a, covariance = np.array([np.eye(2), [[-0.5, 0.1], [0.3, -0.2]]]), [[2, 0.8], [0.8, 1]]
    keys = {"outputs": ["p", "q"], "integrated": [True, False], "noise": Noise(covariance, d=a)}
    y = drive(Twin(Model(a, [[[1], [2]]], **keys)), np.zeros(8000))
    w = np.column_stack([np.diff(y[:, 0]), y[1:, 1]])
    assert np.cov((w[1:] + w[:-1] @ a[1].T).T) == pytest.approx(np.array(covariance), abs=0.1)


def test_one_file_beside_the_rig_is_the_plant_and_the_model_of_lq_mgl(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG, "utf-8")
    with pytest.raises(hil.InputError, match=r"oven\.json cannot be read"):
        hil.run(tmp_path / "rig.toml")
    MODEL.save(tmp_path / "models" / "oven.json")
    result = hil.run(tmp_path / "rig.toml")
    assert result["oven.T"][-100:].mean() == pytest.approx(305, abs=0.05)
    assert result.unit("oven.T") == "K"
    for change, words in [
        ({"run.period": 2}, "sampled every 1 s"),
        ({"lq.model": "none.json"}, r"lq\.model.*none\.json cannot be read"),
        ({"oven.names": {"z": "T"}}, "no port 'z'"),
    ]:
        with pytest.raises(hil.InputError, match=words):
            hil.run(tmp_path / "rig.toml", set=change)
