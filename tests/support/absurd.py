"""A sound table for every source, plant, filter and controller, and absurd values for its keys."""

import math
from pathlib import Path

import control

import hil
import hil_rigs
from hil.rigfile.arguments import GIVEN, keys_of
from hil.rigfile.plugins import block_types
from hil_rigs.studies._voyage import trial_model

NUMBERS = [0, -1, 1e-300, 5e-324, 1e9, 1e200, 1e308, -1e308, 10**400, math.inf, -math.inf, math.nan]
SHAPES = [[], [[]], [[1, 2], [3]], [1] * 7, [[[1]]], "x", {}, {"x": 1}]

_MODEL = {"a": [[0.9, 0.1], [0, 0.8]], "b": [[0], [1]], "c": [[1, 0]]}
_NOISY = {**_MODEL, "q": [0.1, 0.1], "r": 1}
_COLOURED = {"numerator": [1, 0.5], "denominator": [1, 0.5], "sigma": 1}
_NOMOTO = {"hull": "nomoto", "gain": 0.1, "length": 80, "speed": 7, "cubic_damping": 1}
_FILTERS = ("kalman", "mglf-s", "mglf-m", "alma", "mixture", "generalized-gaussian")


def sound_tables():
    """Return each section with a table, whose lists and inner tables are worth spoiling too."""
    ship, fitted = trial_model("frigate", seed=1), Path(*hil_rigs.__path__, "residual-chart.json")
    linear = control.ss(-1, 1, 1, 0)
    nonlinear = control.nlsys(
        lambda t, x, u, p: u - p["k"] * x, inputs=1, outputs=1, states=1, params={"k": 1.0}
    )
    mgl = {"distribution": "mgl", "shape": 1, "covariance": [[1, 0], [0, 1]]}
    sections = {
        "sources": [
            *[(kind, {}) for kind in ("step", "ramp", "prbs", "noise")],
            ("sine", {"frequency": 0.1}),
            ("noise", {"distribution": "student-t", "dof": 3}),
            ("noise", mgl),
        ],
        "plants": [
            *[(kind, {}) for kind in ("reactor", "tclab", "ship")],
            ("reactor", {"start": {"temperature": 330, "concentration": 0.9}}),
            ("column", {"disturbance": [_COLOURED, _COLOURED]}),
            ("profile-line", {"x": [1, 2, 3]}),
            ("ship", {"hull": "full-mariner", "wave_height": 3}),
            ("ship", {**_NOMOTO, "time_constants": [30]}),
            ("ship", {**_NOMOTO, "time_constants": [100, 8, 18]}),
            ("state-space", {**_MODEL, "d": [[1]], "disturbance": _COLOURED}),
            ("state-space", {**_MODEL, "continuous": True, "delay": [0.1]}),
            ("transfer-function", {"numerator": [1, 1], "denominator": [5, 6, 1]}),
            ("column", {"disturbance": [_COLOURED | {"continuous": True}, {"sigma": 0}]}),
            (
                "equations",
                {"states": {"x": 1}, "derivatives": {"x": "-x"}, "bounds": {"x": [0, 2]}},
            ),
            ("twin", {"model": fitted, "names": {"y": "level"}}),
            ("python-control-plant", {"system": linear}),
            ("python-control-plant", {"system": nonlinear, "params": {"k": 2}}),
        ],
        "filters": [
            *[(kind, _NOISY) for kind in _FILTERS],
            ("scalar-filter", {"q": 1, "r": 1, "method": "likelihood"}),
            ("scalar-filter", {"q": 1, "r": 1, "method": "biweight"}),
            ("sum", {"gains": [1, 1]}),
            ("select", {}),
            ("formula", {"outputs": {"y": "time"}}),
            ("lookup", {"x": [0, 1], "y": [2, 3]}),
            ("time-proportioning", {"cycle": 4, "span": [0, 100]}),
        ],
        "controllers": [
            ("pid", {"kp": 1, "ki": 1, "kd": 1}),
            ("pid", {"kp": 1, "ti": 1, "td": 1}),
            ("on-off", {}),
            ("transfer-function-controller", {"numerator": [1, 1], "denominator": [5, 1, 0]}),
            ("state-space-controller", {**_MODEL, "continuous": True, "delay": [1]}),
            ("minimum-variance", {"model": fitted, "input_weight": 1}),
            ("python-control-controller", {"system": linear}),
            ("python-control-controller", {"system": nonlinear, "params": {"k": 2}}),
            ("lq-mgl", {**_NOISY, "filter": {"type": "alma", "dof": 3, "patience": 5}}),
            ("lq-mgl", {**_NOISY, "horizon": 5}),
            ("fdba", {**_NOISY, "limit": 3}),
            ("fdba", {**_NOISY, "false_alarm": 0.5}),
            ("pid-autopilot", {"kp": 1, "derivative_time": 5, "notch_frequency": 0.4}),
            ("sea-trial", {}),
            ("ar-autopilot", {"model": ship}),
            ("nadcon", {"model": ship, "max_order": 3}),
            ("nadcon", {"motion_weights": {"roll": 1}}),
        ],
    }
    return [
        (section, {"type": kind, **keys})
        for section, tables in sections.items()
        for kind, keys in tables
    ]


def spoilt_tables(table):
    """Yield the changed key and the table, for every absurd value of every key and of its parts."""
    keys = keys_of(block_types()[table["type"]].load())
    for key in (key for key in keys if key not in GIVEN):
        for value in _spoilt(table.get(key)):
            yield key, table | {key: value}


def _spoilt(value):
    yield from NUMBERS + SHAPES
    if isinstance(value, dict):
        for key, part in value.items():
            yield from (value | {key: each} for each in _spoilt(part))
    elif isinstance(value, list):
        for place, part in enumerate(value):
            yield from ([*value[:place], each, *value[place + 1 :]] for each in _spoilt(part))


def _rig(section, table, inputs, ticks):
    period = 0.25 if table["type"] in ("twin", "minimum-variance") else 1
    tables = {"sources": {"hiss": {"type": "noise"}}}
    tables.setdefault(section, {})["it"] = table | {"inputs": dict.fromkeys(inputs, "hiss.y")}
    return {"run": {"period": period, "duration": ticks * period}, **tables}


def wired_rig(section, table, ticks):
    """Return a rig of that one block, with noise on each input that must be wired."""
    inputs = []
    while True:
        rig = _rig(section, table, inputs, ticks)
        try:
            hil.Loop(rig).close()
        except hil.InputError as error:
            if "is not wired" not in str(error):
                raise
            inputs.append(str(error).split("' is not wired")[0].rpartition("'")[2])
        else:
            return rig
