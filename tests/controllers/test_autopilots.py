import math

import control
import numpy as np
import pytest

import hil
from hil.blocks import wrapped
from hil.identification import Model
from hil_controllers.nadcon import Nadcon
from hil_controllers.pid_autopilot import PidAutopilot
from hil_rigs.studies._voyage import SEAS, rig, trial_model
from hil_rigs.studies.nadcon import tuned_pid
from support.wires import needs_ptys, served_on


@pytest.fixture(scope="module")
def model():
    return trial_model("frigate", seed=1)


@pytest.fixture(params=["nadcon", "ar-autopilot", "pid-autopilot"])
def autopilot(request, model):
    if request.param == "pid-autopilot":
        return tuned_pid("frigate", "notch", "calm")
    return {"type": request.param, "model": model}


def voyage(autopilot, seconds, sea="calm", events=(), faults=(), hull="frigate", **overrides):
    table = rig(hull, autopilot, [SEAS[sea]], seconds)
    table["events"] = [{"at": at, "set": changes} for at, changes in events]
    table["faults"] = [{"signal": "ship.gyro", "type": "dropout", **fault} for fault in faults]
    return hil.run(table, set={key.replace("__", "."): value for key, value in overrides.items()})


def error(result):
    return wrapped(result["ship.heading"] - result["helm.setpoint"])


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def times(result, kind):
    return [entry["time"] for entry in result.events if entry["kind"] == kind]


def test_it_turns_the_short_way_across_north(autopilot):
    result = voyage(autopilot, 700, events=[(400, {"helm.setpoint": 330})])
    assert -4 < error(result)[400:].min() < error(result).max() < 32
    assert abs(error(result)[490:]).max() < 2.5
    assert not times(result, "regime")


def test_it_keeps_to_the_gear_in_a_sudden_turn_and_does_not_wind_up(autopilot):
    gear = {"helm__rudder_limit": 8, "helm__rudder_rate": 1, "helm__turn_rate": math.inf}
    result = voyage(autopilot, 1000, events=[(300, {"helm.setpoint": 90})], **gear)
    assert abs(result["helm.u"]).max() == 8
    assert abs(np.diff(result["helm.u"])).max() == pytest.approx(1)
    assert rms(error(result)[800:]) < 1


def test_it_trims_out_a_steady_wind(autopilot):
    """The ship's order has 4° added to it, as if by a beam wind."""
    wind = {"signal": "ship.order", "type": "bias", "offset": 4}
    assert abs(error(voyage(autopilot, 4000, faults=[wind]))[3000:].mean()) < 0.1


def test_without_its_trim_it_would_not(model):
    wind = {"signal": "ship.order", "type": "bias", "offset": 4}
    untrimmed = {"type": "ar-autopilot", "model": model, "trim_time": math.inf}
    assert error(voyage(untrimmed, 1000, faults=[wind]))[300:].mean() > 1


def test_it_rides_out_a_lost_gyro(autopilot):
    result = voyage(autopilot, 900, faults=[{"until": 5}, {"at": 500, "until": 560}])
    assert np.isfinite(result["helm.u"]).all()
    assert abs(error(result)[500:]).max() < 6
    assert abs(np.diff(result["helm.u"][499:])).max() < 2
    assert rms(error(result)[700:]) < 0.7
    assert (times(result, "alarm"), times(result, "gyro")) == ([502], [560])
    assert not times(result, "regime")


def test_nadcon_still_learns_when_a_fifth_of_the_readings_are_missing(model):
    table = {"type": "nadcon", "model": model}
    whole, holed = (voyage(table, 2000, "quarter", faults=f) for f in ([], [{"chance": 0.2}]))
    for signal in (error, lambda result: np.diff(result["ship.rudder"])):
        assert rms(signal(holed)[600:]) < 1.25 * rms(signal(whole)[600:])


def test_it_takes_over_from_a_full_circle_without_a_bump(autopilot):
    events = [(300, {"helm.u": 10}), (520, {"helm.u": 3}), (560, {"helm.manual": False})]
    result = voyage(autopilot, 1300, events=events)
    assert result["helm.u"][560] == pytest.approx(3, abs=0.1)
    turned = np.unwrap(result["ship.heading"], period=360)
    assert turned[-1] - turned[0] == pytest.approx(360, abs=3)
    assert rms(error(result)[1000:]) < 0.7
    assert not times(result, "regime")


@pytest.mark.parametrize(
    "table",
    [
        {"type": "pid-autopilot", "kp": 1.2, "derivative_time": 15},
        {"type": "sea-trial", "amplitude": 0},
    ],
)
def test_the_helmsmans_last_rudder_leaves_no_offset_without_an_integral(table):
    events = [(100, {"helm.u": 15}), (105, {"helm.manual": False})]
    result = voyage(table, 500, events=events, ship__wave_height=0)
    assert result["helm.u"][105] == 15
    assert abs(error(result)[400:]).max() < 0.3


def test_a_snapshot_has_the_same_future(autopilot):
    with hil.Loop(rig("frigate", autopilot, [SEAS["bow"]], 400)) as loop:
        loop.step(205)
        snapshot = loop.snapshot()
        loop.step(150)
        first = loop["helm.u"]
        loop.restore(snapshot)
        loop.step(150)
        assert loop["helm.u"] == first


def test_a_redesign_makes_no_bump(model):
    nadcon = Nadcon(model=model, period=1)
    table = rig("frigate", {}, [SEAS["bow"]], 3000)
    table["controllers"]["helm"] = {
        "type": nadcon,
        "inputs": table["controllers"]["helm"]["inputs"],
    }
    seas, orders = [], []
    with hil.Loop(table) as loop:
        while not loop.done:
            loop.step()
            seas.append(nadcon.sea)
            orders.append(loop["helm.u"])
    renewed = np.array([seas[k] is not seas[k - 1] for k in range(1, len(seas))])
    moves = np.diff(orders)
    assert renewed.sum() > 50
    assert rms(moves[renewed]) < 1.3 * rms(moves[~renewed])


def test_the_pid_autopilot_has_the_response_of_its_formula():
    s, frequency = control.tf("s"), 0.3
    notch = (s**2 + 2 * 0.1 * 0.4 * s + 0.16) / (s**2 + 2 * 0.6 * 0.4 * s + 0.16)
    low_pass = 0.0625 / (s**2 + 2 * 0.2 * 0.25 * s + 0.0625)
    expected = (-1.5 * (1 + 8 * s + 1 / (60 * s)) * notch * low_pass)(1j * frequency)
    autopilot = PidAutopilot(1.5, 8, 60, 0.25, 0.2, 0.4, 0.6, 0.1, period=0.02)
    phase = frequency * 0.02 * np.arange(15_000)
    orders = np.array([autopilot.step(0, math.sin(angle) % 360) for angle in phase])
    basis = np.column_stack([np.sin(phase), np.cos(phase), np.ones_like(phase)])
    real, imaginary, _ = np.linalg.lstsq(basis[10_000:], orders[10_000:], rcond=None)[0]
    assert complex(real, imaginary) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("kind", ["ar-autopilot", "nadcon"])
def test_a_weight_on_roll_steadies_the_container_ship(kind):
    light, heavy = (
        hil.run("ship-roll", set={"autopilot.type": kind, "autopilot.motion_weights.roll": weight})
        for weight in (0, 4)
    )
    assert heavy.passed, heavy
    assert not light.passed
    assert rms(heavy["ship.roll"][2100:]) < 0.8 * rms(light["ship.roll"][2100:])


def test_the_shipped_rig_finds_each_sea_and_the_report_marks_it(tmp_path):
    result = hil.run("ship-nadcon", out=tmp_path / "run")
    assert result.passed, result
    assert times(result, "trial") == [1799]
    delays = np.subtract(times(result, "regime"), [5400, 9000, 12_600])
    assert ((delays > 0) & (delays < [30, 60, 200])).all()
    assert (tmp_path / "run/report.html").read_text("utf-8").count("the sea changed") >= 3


def test_the_shipped_rig_fails_with_a_fixed_gain():
    result = hil.run("ship-nadcon", set={"autopilot.type": "ar-autopilot"})
    (travel,) = [check for check in result.checks if "fight the waves" in check.name]
    assert not travel.passed


def test_the_shipped_trial_passes_and_fails_with_too_much_rudder():
    assert hil.run("sea-trial").passed
    wild = hil.run("sea-trial", set={"trial.amplitude": 20})
    assert not any(check.passed for check in wild.checks)


def test_its_own_trial_is_refused_if_the_rudder_is_stuck():
    stuck = {"signal": "ship.order", "type": "stuck", "value": 0}
    with pytest.raises(hil.RunAborted, match=r"sea trial is refused.*too little excitation"):
        voyage({"type": "nadcon", "trial": 600}, 700, faults=[stuck])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": "nowhere.json"}, "nowhere.json cannot be read"),
        ({"model": Model([1, -0.5], [1])}, "is not a ship's"),
        ({"model": {"plant": "ship"}}, "should be text"),
        ({"model": Model([1], [1], period=2, integrated=True)}, "period = 2"),
        ({"model": Model([1], [0], integrated=True)}, "cannot be steered"),
        ({"model": Model([1], [1], integrated=True), "motion_weights": {"roll": 1}}, "'roll'"),
        ({"trial": 100}, "at least 600 s"),
        ({"look_back": 5}, "look_back must be"),
        ({"movement_weight": 0}, "movement_weight must be"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(hil.InputError, match=words):
        voyage({"type": "nadcon", **keys}, 10)


@needs_ptys
def test_nadcon_steers_the_served_ship_over_a_serial_port(model, tmp_path, clock):
    helm = {"type": "nadcon", "model": str(model.save(tmp_path / "frigate.json")), "turn_rate": 1}
    helm["inputs"] = {"setpoint": 330, "measurement": "ship.heading"}
    with served_on(clock, "ship-nmea") as port:
        ship = {"type": "serial", "protocol": "nmea", "port": port, "link_timeout": 30}
        ship |= {"reads": {"heading": {}}, "writes": {"rudder_order": {"safe": 0}}}
        rig = {
            "run": {"period": 1, "duration": 120},
            "plants": {"ship": ship | {"inputs": {"rudder_order": "helm.u"}}},
            "controllers": {"helm": helm},
        }
        result = hil.Loop(rig, _clock=clock).run()
    assert np.nanmax(error(result)) > 20
    assert np.nanmedian(abs(error(result)[-40:])) < 2
    assert np.nanmin(result["helm.u"]) < -3
