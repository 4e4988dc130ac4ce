import copy

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from hil_plants.python_control import PythonControlPlant
from support.stepping import drive, predict

INPUTS = np.random.default_rng(0).normal(size=(40, 2))
TIMES = np.arange(40) * 0.5
LAG = control.tf([1, 2], [3, 2, 1])
TIGHT = {"rtol": 1e-12, "atol": 1e-13}


def tank(**params):
    return control.nlsys(
        lambda t, x, u, p: u - p["outlet"] * np.sqrt(x),
        lambda t, x, u, p: x,
        inputs="inflow",
        outputs="level",
        states=1,
        params={"outlet": 0.5} | params,
        name="tank",
    )


@pytest.mark.parametrize("system", [LAG, control.ss(LAG), LAG.sample(0.5)])
def test_a_linear_system_agrees_with_forced_response(system):
    plant = PythonControlPlant(system, delay=1, u0=2, y0=3, period=0.5)
    expected = control.forced_response(LAG.sample(0.5), inputs=np.pad(INPUTS[:-2, 0], (2, 0)))
    assert (plant.inputs, plant.outputs, plant.u0) == (("u",), ("y",), 2)
    assert_allclose(drive(plant, INPUTS[:, 0] + 2), expected.outputs + 3, atol=1e-12)


@pytest.mark.parametrize("pole", [1, 0, -0.1])
def test_a_matrix_of_transfer_functions_is_the_sum_of_its_entries(pole):
    system = control.tf([[[1], [2, 1]], [[0], [3]]], [[[1, pole], [1, 2, 3]], [[1], [1, pole]]])
    plant = PythonControlPlant(system, period=0.5)
    expected = np.zeros((40, 2))
    for row, column in ((0, 0), (0, 1), (1, 1)):
        entry = system[row, column].sample(0.5)
        expected[:, row] += control.forced_response(entry, inputs=INPUTS[:, column]).outputs
    assert (plant.inputs, plant.outputs) == (("u1", "u2"), ("y1", "y2"))
    assert_allclose(drive(plant, INPUTS), expected, atol=1e-11)


def test_a_shared_unstable_pole_can_be_stabilised():
    plant = PythonControlPlant(control.tf([[[1], [1]]], [[[1, -1], [1, -1]]]), period=0.1)
    for _ in range(3000):
        plant.advance(-3 * plant.measure(), 1.0)
    assert plant.measure() == pytest.approx(0.5)


def test_a_nonlinear_system_agrees_with_input_output_response():
    plant = PythonControlPlant(tank(), x0=1, period=0.5)
    expected = control.input_output_response(tank(), TIMES, 1.0, 1, solve_ivp_kwargs=TIGHT)
    assert (plant.inputs, plant.outputs) == (("inflow",), ("level",))
    assert_allclose(drive(plant, np.ones(40)), expected.outputs, rtol=1e-8)


def test_an_interconnection_takes_its_parts_parameters():
    valve = control.tf(1, [2, 1], inputs="command", outputs="inflow")
    system = control.interconnect([valve, tank()], inputs="command", outputs="level")
    plant = PythonControlPlant(system, x0=[0, 1], period=0.5)
    plant.outlet = 0.2
    expected = control.input_output_response(
        system, TIMES, 1.0, [0, 1], params={"outlet": 0.2}, solve_ivp_kwargs=TIGHT
    )
    assert plant.parameters == ("outlet",)
    assert_allclose(drive(plant, np.ones(40)), expected.outputs, rtol=1e-8)


def test_a_stiff_system_that_depends_on_time():
    system = control.nlsys(lambda t, x, u, p: 1e7 * (np.sin(t) - x) + np.cos(t), states=1, inputs=1)
    outputs = drive(PythonControlPlant(system, period=0.5), np.zeros(40))
    assert_allclose(outputs, np.sin(TIMES), atol=1e-8)


def test_a_discrete_nonlinear_system():
    system = control.nlsys(lambda t, x, u, p: np.tanh(x) + u + t, states=2, inputs=2, dt=0.5)
    expected = control.input_output_response(system, TIMES, INPUTS.T).outputs.T
    assert_allclose(drive(PythonControlPlant(system, period=0.5), INPUTS), expected)


def test_nonlinear_feedthrough_acts_a_tick_late_and_says_so():
    log = []
    system = control.nlsys(None, lambda t, x, u, p: u**2, inputs=1, outputs=1)
    plant = PythonControlPlant(system, u0=3, period=1, emit=lambda *entry: log.append(entry))
    assert drive(plant, [1, 2, 4]).tolist() == [9, 1, 4]
    assert_allclose(predict(plant.linearise(), [3.1, 3]), [9, 9.6], rtol=1e-6)
    assert [kind for kind, _ in log] == ["warning"]


def test_a_nonlinear_system_is_linearised_at_its_start():
    model = PythonControlPlant(tank(), x0=4, u0=1, period=2).linearise()
    assert_allclose([model.a.item(), model.y0.item()], [np.exp(-0.25), 4], rtol=1e-6)


def test_only_numbers_with_free_names_become_parameters():
    system = tank(table=[1, 2], measure=1, level=2, step=3, area=4)
    plant = PythonControlPlant(system, params={"area": 5}, x0=1, period=1)
    assert (plant.parameters, plant.area, plant.measure()) == (("outlet", "area"), 5, 1)


def test_a_copy_has_the_same_future_and_its_own_parameters():
    plant = PythonControlPlant(tank(), x0=1, period=0.5)
    drive(plant, np.ones(5))
    twin, other = copy.deepcopy(plant), copy.deepcopy(plant)
    other.outlet = 0.1
    changed, future = drive(other, np.ones(9)), drive(plant, np.ones(9))
    assert_array_equal(drive(twin, np.ones(9)), future)
    assert changed[-1] > future[-1]


def test_labels_become_identifiers():
    system = control.rss(1, ["T out", "2nd"], ["F[0]", "F[1]", "q[0]"], strictly_proper=True)
    plant = PythonControlPlant(system, period=1)
    assert (plant.inputs, plant.outputs) == (("F1", "F2", "q"), ("T_out", "_2nd"))


def test_an_escape_to_infinity_is_an_error():
    system = control.nlsys(lambda t, x, u, p: x.item() * x.item(), states=1, inputs=0)
    with pytest.raises(hil.RunAborted, match="escapes to infinity"):
        PythonControlPlant(system, x0=1, period=2).advance()


def test_a_mode_that_rings_sixty_times_a_period_is_followed():
    system = control.nlsys(lambda t, x, u, p: [400 * x[1], -400 * x[0]], states=2, inputs=0)
    plant = PythonControlPlant(system, x0=[1, 0], period=1)
    plant.advance()
    assert plant.measure() == pytest.approx((np.cos(400), -np.sin(400)), abs=1e-6)


@pytest.mark.parametrize(
    ("system", "keys", "message"),
    [
        (LAG.sample(0.2), {}, r"dt = 0.2 s, but the block runs every 1 s. Set period = 0.2"),
        (control.frd(LAG, [1, 2]), {}, "not a FrequencyResponseData"),
        (control.tf([1, 0], [1]), {}, "numerator has degree 1"),
        (control.tf(1, [1, 1], inputs="a", outputs="a"), {}, "a name of its own"),
        (control.nlsys(lambda t, x, u, p: x), {}, "inputs= and outputs="),
        (LAG, {"x0": 1}, "a transfer function has none"),
        (LAG, {"params": {"k": 1}}, "params is for nonlinear"),
        (tank(), {"delay": 1}, "for linear systems"),
        (tank(), {"params": {"outlets": 1}}, "Did you mean 'outlet'"),
        (tank(), {"params": {"outlet": "0.5"}}, "outlet must be a finite number"),
        (tank(), {"x0": [1, 2]}, "x0 must be"),
    ],
)
def test_what_cannot_run_is_refused_with_the_remedy(system, keys, message):
    with pytest.raises(ValueError, match=message):
        PythonControlPlant(system, **keys, period=1)
