import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.identification import read_trial
from hil.identification.fitting.arx import fit_arx
from hil.identification.ships.steering import fit_ship, nomoto_figures

A = np.array([[[0.6, 0.2], [-0.1, 0.5]], [[-0.3, 0.0], [0.2, 0.1]]])
B = np.array([[[1.0, 0.0], [0.5, -1.0]], [[0.0, 0.4], [0.0, 0.0]]])


def two_by_two(length=2000):
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=(length, 2)), 0.1 * rng.normal(size=(length, 2))
    for k in range(2, length):
        y[k] += 3 + sum(A[j] @ y[k - 1 - j] + B[j] @ u[k - 1 - j] for j in range(2))
    return u, y


def trial(**keys):
    result = hil.run("sea-trial", set={f"trial.{key}": value for key, value in keys.items()})
    return result["ship.order"], result["ship.gyro"]


def test_it_finds_the_order_and_the_matrices_through_gaps():
    u, y = two_by_two()
    y[500], u[900:905, 1] = np.nan, np.nan
    model = fit_arx(u, y, 6)
    assert model.notes["order"] == 2
    assert model.a[1:] == pytest.approx(-A, abs=0.02)
    assert model.b == pytest.approx(B, abs=0.02)
    assert model.noise.covariance == pytest.approx(0.01 * np.eye(2), abs=0.001)


def test_a_real_ship(reference_data):
    table = hil.read_table(reference_data / "ship/hakusan.csv")
    rudder, yaw = table.column("rudder"), table.column("yaw_rate")
    model = fit_arx(rudder, yaw, 15, check_excitation=False)
    assert (len(model.b), round(-model.a[1], 6), round(model.b[0], 6)) == (15, 1.678575, -0.012955)
    with pytest.raises(hil.InputError, match="no effect that stands out"):
        fit_arx(rudder, yaw, 15)


def test_a_trial_across_north_gives_the_frigates_own_figures():
    rudder, heading = trial()
    assert heading.min() < 5 < 355 < heading.max()
    model = fit_ship(rudder, heading)
    assert 25 <= model.notes["order"] <= 45
    assert model.b.sum() / model.a.sum() == pytest.approx(0.18, rel=0.15)
    assert nomoto_figures(rudder, heading) == pytest.approx((0.18, 27), rel=0.08)


@pytest.mark.parametrize("resolution", [1e-9, 0.01])
def test_a_trial_without_random_rudder_is_refused(resolution):
    rudder, heading = trial(amplitude=0)
    with pytest.raises(hil.InputError, match="would learn the controller"):
        fit_ship(resolution * np.round(rudder / resolution), heading)


def test_a_gap_in_a_motion_is_warned_of_and_a_short_trial_has_no_nomoto_figures(tmp_path):
    log = np.random.default_rng(0).normal(size=(100, 3))
    log[40:70, 2] = np.nan
    file = tmp_path / "log.csv"
    np.savetxt(file, log, delimiter=",", header="rudder,heading,roll", comments="")
    trial = read_trial(hil.read_table(file), motions=["roll"], period=1, from_=10, until=60)
    assert trial.warnings == ["roll is missing in 30 rows, and was interpolated"]
    assert trial.rudder == pytest.approx(log[10:60, 0])
    turn = lfilter([0, 0.1], [1, -0.9], trial.rudder) + 0.01 * trial.heading
    assert np.isnan(nomoto_figures(trial.rudder, turn.cumsum())).all()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda u, y: (u * [1, 0], y), "u2 is constant"),
        (lambda u, y: (u[:, [0, 0]], y), "foretell all but 0.00% of u1"),
        (lambda u, y: (np.column_stack([u, u[::-1, 0]]), y), "u3 has no effect"),
        (lambda u, y: (u[:60], y[:60]), "too short"),
        (lambda u, y: (u[1:], y), "same number of samples"),
    ],
)
def test_refusals(spoil, words):
    with pytest.raises(hil.InputError, match=words):
        fit_arx(*spoil(*two_by_two(500)), 4)
