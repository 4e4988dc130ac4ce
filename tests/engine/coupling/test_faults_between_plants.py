import numpy as np
import pytest

from support.couplings import driven, error, kinds, lag, steps, tf
from support.rigs import Gain, Tank, block


def chain(*faults, wire="a.y.seen", u=None):
    plants = {"a": lag(2, "s.y"), "b": lag(3, wire), "whole": tf([1], [6, 5, 1], "s.y")}
    return driven(steps(30) if u is None else u, plants, faults=list(faults))


def through_second_lag(u):
    return driven(u, {"b": lag(3, "s.y")})["b.y"]


@pytest.mark.parametrize("signal", ["a.y", "b.u"])
def test_a_gain_fault_scales_the_signal_between_the_ticks_too(signal):
    result = chain({"type": "gain", "signal": signal, "factor": 0.4})
    assert error(result["b.y"], 0.4 * result["whole.y"]) < 1e-12
    assert not result.doubts


@pytest.mark.parametrize(
    "keys", [{"type": "bias", "offset": 2, "at": 7}, {"type": "noise", "sigma": 0.3, "until": 20}]
)
def test_what_a_fault_adds_is_held_on_top_of_the_moving_signal(keys):
    result = chain({"signal": "a.y", **keys})
    added = through_second_lag(result["a.y.seen"] - result["a.y"])
    assert error(result["b.y"], result["whole.y"] + added) < 1e-12


@pytest.mark.parametrize(("kind", "frozen_at"), [("stuck", 4), ("dropout", 3)])
def test_a_stuck_or_missing_signal_does_not_move_between_the_ticks(kind, frozen_at):
    result = chain({"type": kind, "signal": "a.y", "at": 4}, u=[1] * 30)
    level, start = result["a.y"][frozen_at], result["whole.y"][4]
    expected = level + (start - level) * np.exp(-np.arange(26) / 3)
    assert error(result["b.y"][4:], expected) < 1e-12


def test_a_wire_that_says_true_passes_the_fault_by():
    result = chain({"type": "stuck", "signal": "a.y", "at": 4}, wire="a.y.true")
    assert error(result["b.y"], result["whole.y"]) < 1e-12


def test_a_fault_reaches_the_end_of_a_delayed_wire_as_late_as_the_signal():
    fault = {"type": "gain", "signal": "a.y", "factor": -2, "at": 5, "until": 14}
    late = chain(fault, wire={"signal": "a.y.seen", "delay": 3})
    assert error(late["b.y"][3:], chain(fault)["b.y"][:-3]) < 1e-12


def test_a_fault_that_works_sample_by_sample_is_doubted_on_a_fast_signal():
    (doubt,) = chain({"type": "quantisation", "signal": "b.u", "step": 0.01}).doubts
    assert (doubt.kind, doubt.subject) == ("held-wire", "b.u")
    assert "quantisation" in doubt.message


class Lag:
    inputs, outputs = ("u",), ("y",)

    def __init__(self, period):
        self.y, self.share = 0.0, 1 - np.exp(-period / 3)

    def measure(self):
        return self.y

    def advance(self, u):
        self.y += self.share * (u - self.y)


def own_code(period, wire="a.y"):
    plants = {"a": lag(2, "s.y"), "b": block(Lag, u=wire), "whole": tf([1], [6, 5, 1], "s.y")}
    return driven([1] * round(20 / period), plants, period)


@pytest.mark.parametrize("period", [2, 1, 0.5, 0.2, 0.1, 0.05, 0.02])
def test_a_held_wire_is_doubted_just_when_it_costs_a_hundredth_of_the_range(period):
    result = own_code(period)
    cost = error(result["b.y"], result["whole.y"])
    assert kinds(result) == ([("held-wire", "b.u")] if cost > 0.01 else [])


def test_the_remedy_of_a_held_wire_settles_it():
    (doubt,) = own_code(1).doubts
    assert "b is stepped by its own code" in doubt.message
    assert '{ signal = "a.y", hold = true }' in doubt.remedy
    assert not own_code(1, {"signal": "a.y", "hold": True}).doubts


@pytest.mark.parametrize(
    ("second", "tables", "reason"),
    [
        (lag(3, "a.y", period=2), {}, "different periods"),
        (lag(3, "f.y"), {"filters": {"f": block(Gain, x="a.y")}}, "goes through f"),
    ],
)
def test_a_wire_that_cannot_be_followed_says_why(second, tables, reason):
    (doubt,) = driven(steps(30), {"a": lag(2, "s.y"), "b": second}, **tables).doubts
    assert reason in doubt.message


def test_a_subclass_that_advances_in_its_own_way_is_left_to_do_so():
    from hil_plants.transfer_function import TransferFunction

    class Clipped(TransferFunction):
        def advance(self, u):
            super().advance(min(u, 0.5))

    result = driven([1] * 60, {"a": lag(2, "s.y"), "b": lag(3, "a.y") | {"type": Clipped}})
    assert result["b.y"][-1] == pytest.approx(0.5)
    assert kinds(result) == [("held-wire", "b.u")]


def test_a_discrete_model_samples_its_input_and_holds_its_output_as_it_should():
    discrete = {"type": "state-space", "a": [[0.5]], "b": [[1]], "c": [[1]], "inputs": {"u": "a.y"}}
    plants = {"a": lag(2, "s.y"), "d": discrete, "b": lag(3, "d.y")}
    result = driven(steps(30), plants)
    assert error(result["d.y"], driven(result["a.y"], {"t": block(Tank, u="s.y")})["t.y"]) < 1e-12
    assert error(result["b.y"], through_second_lag(result["d.y"])) < 1e-12
    assert not result.doubts


def test_a_loop_with_no_lag_runs_a_tick_a_round_and_is_doubted():
    plants = {"a": tf([0.5], [1], "b.y", y0=1), "b": tf([1], [1], "a.y")}
    result = driven([0] * 80, plants)
    assert result["a.y"][-1] == pytest.approx(2)
    assert kinds(result) == [("held-wire", "a.u"), ("held-wire", "b.u")]


def test_a_clipped_signal_stays_clipped_between_the_ticks():
    plants = {"a": lag(0.3, "s.y"), "b": lag(0.1, "a.y")}
    result = driven(
        [1] * 8, plants, 0.5, faults=[{"type": "saturation", "signal": "b.u", "max": 0.2}]
    )
    assert result["b.y"].max() == pytest.approx(0.2)


@pytest.mark.parametrize(("period", "is_doubted"), [(0.02, True), (0.0005, False)])
def test_in_a_loop_the_cost_of_a_held_wire_adds_up(period, is_doubted):
    spring = {"type": "sum", "gains": [1, -1], "inputs": {"u1": "s.y", "u2": "x.y"}}
    plants = {"v": tf([1], [1, 0.02], "f.y"), "x": tf([1], [1, 0], "v.y")}
    plants["whole"] = tf([1], [1, 0.02, 1], "s.y")
    result = driven([1] * round(15 / period), plants, period, sources={"f": spring})
    assert (error(result["x.y"], result["whole.y"]) > 0.01) == bool(result.doubts) == is_doubted


def test_a_recycle_through_a_sum_is_doubted_but_a_sum_that_is_the_controller_is_not():
    def doubts(feed, **tables):
        total = {"type": "sum", "gains": [1, -0.5], "inputs": {"u1": feed, "u2": "p.y"}}
        return kinds(driven(steps(30), {"p": lag(2, "f.y")}, sources={"f": total}, **tables))

    assert doubts("c.y", controllers={"c": block(Gain, x="s.y")}) == [("held-wire", "p.u")]
    assert not doubts("s.y")


def test_a_plant_that_was_run_up_by_hand_starts_from_there():
    from hil_plants.transfer_function import TransferFunction

    warm = TransferFunction([1], [1, 1], period=1.0)
    for _ in range(50):
        warm.advance(1.0)
    result = driven([1] * 5, {"a": block(warm, u="s.y"), "b": lag(1, "a.y")})
    assert result["a.y"] == pytest.approx(1)
