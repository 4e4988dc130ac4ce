"""Runs driven by real records, against scipy simulations that share no code with them."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

import hil


def test_a_heater_record_played_into_a_thermal_model(reference_data):
    file = reference_data / "process/tclab_two_heaters.txt"
    # The tclab client's model: two heaters that lose heat to the room and to each other, each
    # with a slow sensor. The states are H1, H2, T1 and T2, in kelvin above the room.
    loss, shared, sensor = 1 / 20, 1 / 100, 1 / 140
    a = [
        [-loss - shared, shared, 0, 0],
        [shared, -loss - shared, 0, 0],
        [sensor, 0, -sensor, 0],
        [0, sensor, 0, -sensor],
    ]
    b = [[200 / 5720, 0], [0, 100 / 5720], [0, 0], [0, 0]]
    c = [[0, 0, 1, 0], [0, 0, 0, 1]]
    lab = {"type": "state-space", "continuous": True, "a": a, "b": b, "c": c, "y0": 21}
    wires = {"u1": "log.Heater 1 (%)", "u2": "log.Heater 2 (%)"}
    result = hil.run(
        {
            "run": {"period": 0.5, "duration": 599},
            "sources": {"log": {"type": "playback", "file": file, "time": "Time"}},
            "plants": {"lab": lab | {"inputs": wires}},
        }
    )

    record, time = np.loadtxt(file, delimiter=",", skiprows=1), 0.5 * np.arange(1198)
    heaters = [record[record[:, 0] <= now][-1, 1:3] for now in time]
    _, rise, _ = signal.lsim((a, b, c, np.zeros((2, 2))), heaters, time, interp=False)
    assert np.ptp(rise, axis=0).min() > 10
    assert_allclose(np.c_[result["lab.y1"], result["lab.y2"]], 21 + rise, atol=1e-9, rtol=0)


def test_a_ships_yaw_record_disturbs_a_pid_loop(reference_data):
    file = reference_data / "ship/hakusan.csv"
    yaw = np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)
    kp, ki, kd, lag = 1.5, 0.02, 8.0, 2.0
    hull = {"type": "transfer-function", "numerator": [0.1], "denominator": [12, 1, 0]}
    pid = {"type": "pid", "kp": kp, "ki": ki, "kd": kd, "derivative_filter": lag}
    result = hil.run(
        {
            "run": {"period": 1, "duration": len(yaw)},
            "sources": {"sea": {"type": "playback", "file": file}},
            "plants": {"hull": hull | {"inputs": {"u": "turning.y"}}},
            "filters": {
                "turning": {"type": "sum", "inputs": {"u1": "pid.u", "u2": "sea.yaw_rate"}}
            },
            "controllers": {"pid": pid | {"inputs": {"setpoint": 0, "measurement": "hull.y"}}},
        }
    )

    # Polynomials in 1/z. With the plant B/A and the controller S/R, y = B·R/(A·R + B·S)·yaw.
    (b,), a, _ = signal.cont2discrete(([0.1], [12, 1, 0]), 1)
    times, difference, smoothing = np.convolve, [1, -1], [1 + lag, -lag]
    r = times(difference, smoothing)
    s = kp * r + ki * times(smoothing, [1, 0]) + kd * times(difference, difference)
    poles = times(a, r) + times(b, s)
    heading = signal.lfilter(times(b, r), poles, yaw)
    assert heading.std() > 0.1
    assert_allclose(result["hull.y"], heading, atol=1e-9, rtol=0)
    assert_allclose(result["pid.u"], signal.lfilter(-times(b, s), poles, yaw), atol=1e-9, rtol=0)
