"""Whatever a key of a source, plant, filter or controller holds, the rig runs or is refused."""

import math
import random

import pytest

import hil
from support.absurd import sound_tables, spoilt_tables, wired_rig

SAMPLE = 8  # of the hundreds of ways to spoil each table
SHIP = {"type": "ship"}
NOMOTO = SHIP | {"hull": "nomoto", "gain": 0.1, "length": 80, "speed": 7, "cubic_damping": 1}
LEVEL = {"a": 0.9, "b": 1, "c": 1, "q": 1, "r": 1}


def complaint(rig):
    """Return why the rig was refused or aborted. A RuntimeWarning would leave a traceback."""
    try:
        hil.run(rig)
    except hil.HilError as error:
        return f"{error}{getattr(error, 'trace', '')}"
    return ""


def test_a_seeded_sample_of_absurd_keys_gives_no_traceback():
    dice = random.Random(0)
    for section, table in sound_tables():
        rig = wired_rig(section, table, ticks=5)
        for key, spoilt in dice.sample(list(spoilt_tables(rig[section]["it"])), SAMPLE):
            words = complaint(rig | {section: rig[section] | {"it": spoilt}})
            assert "Traceback" not in words, (table["type"], key, spoilt[key])


@pytest.mark.parametrize(
    ("section", "table", "words"),
    [
        ("sources", {"type": "step", "after": math.inf}, "after must be a finite"),
        ("sources", {"type": "sine", "frequency": 1e308}, "in hertz"),
        ("sources", {"type": "noise", "distribution": "mgl", "shape": 1, "covariance": []}, "cov"),
        ("plants", SHIP | {"period": 1e9}, "period must be from 1e-06 to 25000 s"),
        ("plants", SHIP | {"gyro_resolution": 5e-324}, "gyro_resolution must be"),
        ("plants", NOMOTO | {"time_constants": [100, 8, 1e12]}, "answers in under"),
        ("plants", NOMOTO | {"time_constants": [1e-200, 1e-200, 0]}, "answers in under"),
        ("plants", {"type": "reactor", "activity": 1e308}, "no steady state"),
        ("plants", {"type": "profile-line", "x": [0, 1e-300]}, "two different"),
        ("plants", {"type": "profile-line", "x": list(range(1001))}, "over the limit"),
        ("filters", {"type": "kalman", **LEVEL, "q": 1e308}, "a number in q is too large"),
        ("filters", {"type": "scalar-filter", "q": 1, "r": 1, "iterations": 10**9}, "0 to 100"),
        ("controllers", {"type": "lq-mgl", **LEVEL, "b": 1e200}, "too large or too small"),
        ("controllers", {"type": "nadcon", "servo_lag": 1e200}, "servo_lag must be"),
        (
            "controllers",
            {"type": "nadcon", "motion_weights": dict.fromkeys("abcdefgh", 1)},
            "at most 7 motions",
        ),
    ],
)
def test_what_would_hang_or_overflow_is_refused_by_name(section, table, words):
    with pytest.raises(hil.InputError, match=words):
        hil.run({"run": {"period": 1, "duration": 5}, section: {"it": table}})
