import pytest

import hil
from hil.rigfile.plugins import shipped_rigs

LIVE = {"heater-bench", "reactor-modbus", "ship-nmea", "tclab-emulator"}
DEAF = {"shift.limit": 50, "shift.t2_limit": 500}
DETUNED = [
    ("ship-autopilot", {"autopilot.kd": 2}, "turns with little overshoot"),
    ("ship-autopilot", {"autopilot.derivative_filter": 0.5}, "spares the steering gear"),
    ("reactor", {"pid.kp": 1}, "neither ignites nor goes out"),
    ("reactor", {"pid.ki": 0}, "leaves no offset"),
    ("column", {"top.ki": 3e-3}, "top barely overshoots"),
    ("column", {"bottom.ki": -1e-5}, "bottom recovers from the feed upset"),
    ("profile-line", {"level.ki": 0}, "wear in the intercept is trimmed out"),
    ("profile-line", {"slope.ki": 0.01}, "wear in the slope is trimmed out"),
    ("profile-line", {"shift.sigma": 0.1}, "the chart is quiet before the slip"),
    ("profile-line", DEAF, "the chart names the intercept within 3 profiles"),
    ("profile-line", DEAF, "the chart names the slope within 3 profiles"),
    ("profile-line", DEAF, "the chart names the spread within 10 profiles"),
    ("reactor", {"cooling.limit": 50}, "the chart sees the warm feed"),
]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rig", sorted({rig for rig, _, _ in DETUNED}))
def test_it_passes_with_a_chart_watching(rig, seed):
    result = hil.run(rig, seed=seed)
    assert result.passed, result
    assert not result.doubts
    assert any(entry["kind"] == "alarm" for entry in result.events)


@pytest.mark.parametrize(("rig", "detuning", "check"), DETUNED)
def test_it_fails_when_detuned(rig, detuning, check):
    result = hil.run(rig, set=detuning)
    assert check in [each.name for each in result.checks if not each.passed]


@pytest.mark.parametrize(
    "rig", sorted(shipped_rigs().keys() - {rig for rig, _, _ in DETUNED} - LIVE)
)
def test_the_others_have_no_doubts_either(rig):
    assert not hil.run(rig).doubts
