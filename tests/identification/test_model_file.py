import json
import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.identification import Model, Noise, load_model
from support.stepping import predict

HEATER = Model(
    [1, -1.5, 0.56],
    [0.1, 1 / 3],
    2,
    period=0.5,
    inputs=["power"],
    outputs=["température"],
    u0=40,
    y0=300,
    units={"température": "K"},
    noise=Noise(0.04, [1, 0.3], [1, -0.9]),
    whitening=Noise(0.05, d=[1, -1.1, 0.3]),
    notes={"fit": 91.5},
)
A = np.array([np.eye(2), [[-0.5, 0.1], [0.3, -0.2]], [[0.1, 0.0], [0.05, 0.1]]])
SHIP = Model(
    A,
    [[[1.0], [0.5]], [[0.2], [-0.4]], [[0.1], [0.3]]],
    1,
    outputs=["heading", "roll"],
    integrated=[True, False],
    noise=Noise([[2, 0.5], [0.5, 1]], d=A),
)
SCALARS = st.sampled_from([None, True, 0, 1, -3, 10**30, 0.5, math.nan, math.inf, "", "x"])
LISTS = SCALARS | st.lists(SCALARS | st.lists(SCALARS, max_size=2), max_size=3)
JUNK = LISTS | st.dictionaries(st.sampled_from(["h", "d", "covariance"]), LISTS)


@pytest.mark.parametrize("model", [HEATER, SHIP])
def test_a_file_gives_back_every_digit(model, tmp_path):
    back = load_model(model.save(tmp_path / "model.json"))
    with np.printoptions(precision=17):
        assert repr(back) == repr(model)
    assert back.notes == model.notes


def test_a_file_is_only_overwritten_when_asked(tmp_path):
    path = HEATER.save(tmp_path / "model.json")
    with pytest.raises(InputError, match="already exists"):
        SHIP.save(path)
    assert load_model(path).outputs == HEATER.outputs
    assert load_model(SHIP.save(path, overwrite=True)).outputs == SHIP.outputs


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2, "novelty": 1}, "format 2, and this hil reads formats up to 1"),
        ({"format": "1"}, "whole number, as in format = 1"),
        ({"kind": "run"}, "not a model file"),
        ({"a": [2, 1]}, "a must start with 1"),
        ({"b": [1, None]}, "b must hold finite numbers"),
        ({"b": [1] * 2001}, "model: 2,001 states is over the limit"),
        ({"noise": {"covariance": 1, "h": [1] * 2002}}, "noise: model: 2,001 states"),
        ({"delay": -2}, "delay must be a whole number"),
        ({"delay": True}, "delay must be a whole number"),
        ({"period": "1"}, "period must be one finite number above 0"),
        ({"period": math.inf}, "period must be one finite number above 0"),
        ({"inputs": "power"}, "inputs must be a list of names"),
        ({"outputs": []}, "outputs must be a list of names"),
        ({"units": {"power": 1}}, "units must be a table of text"),
        ({"integrated": [1]}, "integrated must be true or false"),
        ({"integrated": [True, True]}, "a list with one for each output"),
        ({"a": [[1], 2]}, "a must have rows of equal length"),
        ({"noise": 1}, "noise: it must be a table"),
        ({"noise": {"h": [1]}}, "noise: 'covariance' is missing"),
        ({"whitening": {"covarience": 1}}, "whitening: .* Did you mean 'covariance'"),
        ({"perod": 1}, r"Did you mean 'period'\?$"),
        ({"noise": {"covariance": -1}}, "noise: covariance"),
        ({"outputs": ["x", "y"]}, "a row for each of 2 outputs"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, words, tmp_path):
    path = HEATER.save(tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change), "utf-8")
    with pytest.raises(InputError, match=f"model.json.*{words}"):
        load_model(path)


def test_a_model_takes_numpy_scalars_and_keeps_plain_ones():
    model = Model([1], [1], np.int8(2), period=np.array(0.5), integrated=[np.True_])
    assert repr((model.delay, model.period, model.integrated)) == "(2, 0.5, (True,))"


def test_a_file_cut_off_anywhere_is_refused(tmp_path):
    path = HEATER.save(tmp_path / "model.json")
    whole = path.read_bytes().rstrip()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged"):
            load_model(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_survives_a_windows_editor(encoding, tmp_path):
    path = HEATER.save(tmp_path / "model.json")
    text = json.dumps(json.loads(path.read_bytes()), ensure_ascii=False, indent=1)
    path.write_text(text, encoding, newline="\r\n")
    assert load_model(path).outputs == HEATER.outputs


@given(key=st.sampled_from(["format", *vars(HEATER)]), value=JUNK)
def test_any_value_is_usable_or_refused(tmp_path_factory, key, value):
    path = HEATER.save(tmp_path_factory.getbasetemp() / "junk.json", overwrite=True)
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {key: value}), "utf-8")
    try:
        model = load_model(path)
    except InputError as error:
        assert "junk.json" in str(error)
    else:
        assert model.delayed().input_count == 1


@pytest.mark.parametrize("delay", [-1, 0, 3])
def test_it_is_a_python_control_system(delay):
    system, z = Model(HEATER.a, HEATER.b, delay, period=0.5).to_control(), 0.3 + 0.8j
    assert isinstance(system, control.StateSpace) and system.dt == 0.5
    assert system(z) == pytest.approx(
        (0.1 / z + 1 / 3 / z**2) / (1 - 1.5 / z + 0.56 / z**2) / z**delay
    )


def test_several_outputs_follow_their_difference_equation():
    u, w = np.random.default_rng(0).normal(size=40), np.zeros((40, 2))
    u[:4] = 0
    for k in range(4, 40):
        w[k] = -A[1] @ w[k - 1] - A[2] @ w[k - 2] + SHIP.b[:, :, 0].T @ u[[k - 2, k - 3, k - 4]]
    expected = np.column_stack([w[:, 0].cumsum(), w[:, 1]])
    assert predict(SHIP.linearise(), u) == pytest.approx(expected)
