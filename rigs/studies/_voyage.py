"""The standard voyage of the autopilot study: an hour in each of four seas, and its score."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import hil
from hil.identification.models.model import Model
from hil.identification.ships.steering import fit_ship
from hil.linear.arrays import Array

Sea = tuple[float, float, float]
Table = Mapping[str, Any]

SEAS: dict[str, Sea] = {
    "calm": (1.5, 7, 150),
    "bow": (4, 9, 135),
    "quarter": (5, 10, 45),
    "beam": (3, 8, 70),
}
LEG, TRIAL, SETTLING = 3600, 1800, 600
RUDDER_WEIGHT, MOVEMENT_WEIGHT = 0.1, 1.0

_SEA_KEYS = ("wave_height", "wave_period", "wave_angle")
_GEAR = {"frigate": (30, 10), "mariner": (35, 5), "full-mariner": (40, 5)}


def rig(hull: str, autopilot: Table, seas: Sequence[Sea], leg: int = LEG) -> dict[str, Any]:
    """Return a rig in which the ship steers north through each sea for ``leg`` seconds."""
    first, *later = (dict(zip(_SEA_KEYS, sea, strict=True)) for sea in seas)
    gear = dict(zip(("rudder_limit", "rudder_rate"), _GEAR[hull], strict=True))
    wiring = {"setpoint": 0, "measurement": "ship.gyro"}
    return {
        "run": {"period": 1, "duration": leg * len(seas)},
        "plants": {"ship": {"type": "ship", "hull": hull, **first, "inputs": {"order": "helm.u"}}},
        "controllers": {"helm": {**autopilot, **gear, "inputs": wiring}},
        "events": [
            {"at": leg * number, "set": {f"ship.{key}": value for key, value in sea.items()}}
            for number, sea in enumerate(later, 1)
        ],
    }


def trial_model(hull: str, seed: int, seas: int = 1) -> Model:
    """Fit the ship to a trial of half an hour in each of the first so many seas."""
    result = hil.run(rig(hull, {"type": "sea-trial"}, [*SEAS.values()][:seas], TRIAL), seed=seed)
    return fit_ship(result["helm.u"], result["ship.gyro"])


def sail(hull: str, autopilot: Table, seed: int, legs: int = len(SEAS)) -> Array:
    """Return a row for each leg: the mean square of the true heading's error, the variance of
    the rudder's actual angle, and the mean square of its change in a second.
    """
    result = hil.run(rig(hull, autopilot, [*SEAS.values()][:legs]), seed=seed)
    error, rudder = (result["ship.heading"] + 180) % 360 - 180, result["ship.rudder"]
    spans = [slice(max(LEG * leg, SETTLING), LEG * (leg + 1)) for leg in range(legs)]
    return np.array(
        [(np.mean(error[s] ** 2), rudder[s].var(), np.mean(np.diff(rudder[s]) ** 2)) for s in spans]
    )


def overall(legs: Array) -> Array:
    """Average what `sail` returns, or a stack of such, over the legs by the time that counts."""
    return np.asarray(np.average(legs, -2, [LEG - SETTLING, *[LEG] * (len(SEAS) - 1)]))


def score(figures: Array) -> Array:
    """Return J = E + 0.1·V + R."""
    return np.asarray(figures @ np.array([1, RUDDER_WEIGHT, MOVEMENT_WEIGHT]))
