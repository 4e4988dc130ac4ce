"""Random hulls and seas, voyages on them, and a PID autopilot tuned for each."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.signal import cont2discrete

import hil
from hil_controllers.nadcon import Nadcon
from hil_plants.ship._sea import Sea

TRIAL, LEG, SETTLING = 1800, 1800, 300
_SEA_KEYS = ("wave_height", "wave_period", "wave_angle")
_PID_KEYS = ("kp", "derivative_time", "integral_time", "filter_frequency", "filter_damping")
_NOTCH_KEYS = ("notch_frequency", "notch_width", "notch_damping")


@dataclass(frozen=True)
class Voyage:
    """A Nomoto hull, which sails its trial in the first sea and then a leg in each of the rest."""

    length: float
    speed: float
    gain: float
    lag: float
    seas: tuple
    seed: int = 0

    def at(self, share):
        """The same hull at a share of its speed: K grows with the speed, and T shrinks."""
        return replace(self, speed=self.speed * share, gain=self.gain * share, lag=self.lag / share)

    def sail(self, autopilot, *, trial=TRIAL, leg=LEG, period=1, **wires):
        first, *later = (dict(zip(_SEA_KEYS, sea, strict=True)) for sea in self.seas)
        ship = {"type": "ship", "hull": "nomoto", "length": self.length, "speed": self.speed}
        ship |= {"gain": self.gain, "time_constants": [self.lag], "inputs": {"order": "helm.u"}}
        wires = {"setpoint": 0, "measurement": "ship.gyro"} | wires
        rig = {
            "run": {"period": period, "duration": trial + leg * len(later)},
            "plants": {"ship": ship | first},
            "controllers": {"helm": autopilot | {"inputs": wires}},
            "events": [
                {"at": trial + leg * n, "set": {f"ship.{key}": x for key, x in sea.items()}}
                for n, sea in enumerate(later)
            ],
        }
        return hil.run(rig, seed=self.seed)


def random_voyage(seed, legs=3, length=None):
    """A hull of 15 to 330 m. In ship lengths sailed, T is 1 to 5 and K/T 0.3 to 0.8."""
    rng = np.random.default_rng(seed)
    drawn, speed = 15 * 22 ** rng.random(), rng.uniform(5, 11)
    length = length or drawn
    lag, turning, pace = 5 ** rng.random(), rng.uniform(0.3, 0.8), speed / length
    highest = min(5, length / 8)
    heights = [rng.uniform(0.2, 0.4) * highest, *rng.uniform(0.2, 1, legs) * highest]
    seas = tuple((float(h), float(h + rng.uniform(4, 6)), rng.uniform(0, 180)) for h in heights)
    return Voyage(length, speed, turning * lag * pace, lag / pace, seas, seed)


def cost(result, since=TRIAL + SETTLING):
    """J = E + 0.1·V + R, from samples a second apart."""
    stride = round(1 / (result.time[1] - result.time[0]))
    kept = result.time >= since
    error = (result["ship.heading"][kept][::stride] + 180) % 360 - 180
    rudder = result["ship.rudder"][kept][::stride]
    return float(np.mean(error**2) + 0.1 * rudder.var() + np.mean(np.diff(rudder) ** 2))


class LinearVoyage:
    """The J of a PID autopilot on a voyage, from the spectra of its seas and the true hull."""

    def __init__(self, voyage):
        w = np.geomspace(1e-3, math.pi, 500)
        self._z, self._widths = np.exp(1j * w), np.gradient(w) / math.pi
        top, self._bottom, _ = cont2discrete(
            ([voyage.gain], np.polymul([voyage.lag, 1, 0], [1, 1])), 1
        )
        self._top = top[0]
        self._hull = np.polyval(self._top, self._z) / np.polyval(self._bottom, self._z)
        servo = abs((1 - 1 / math.e) / (self._z - 1 / math.e)) ** 2
        self._rudder_weight = servo * (0.1 + abs(self._z - 1) ** 2)
        seas = [Sea(voyage.length, voyage.speed, 1, np.random.default_rng(0)) for _ in voyage.seas]
        for sea, state in zip(seas, voyage.seas, strict=True):
            sea.change(*state)
        self.waves = [sea.encounter_frequency for sea in seas[1:]]
        means = [sea.drift_mean for sea in seas]
        self._helm_cost = 0.1 * np.var(means[1:])
        drift = np.mean([120 * sea.drift_deviation**2 for sea in seas[1:]]) / (1 + (60 * w) ** 2)
        drift += np.mean(np.diff(means) ** 2) / LEG / w**2
        folded = w + math.tau * np.arange(-2, 3)[:, None]
        yaw = [
            0.4
            * e
            * (sea.yaw_deviation * folded) ** 2
            / ((e**2 - folded**2) ** 2 + (0.2 * e * folded) ** 2)
            for sea, e in zip(seas[1:], self.waves, strict=True)
        ]
        self._sea = np.mean(yaw, axis=0).sum(axis=0)
        self._sea += drift * voyage.gain**2 / w**2 / (1 + (voyage.lag * w) ** 2)

    def cost(self, settings):
        kp, td, ti, frequency, damping, *notch = settings
        if max([frequency, *notch[:1]]) > 3.1:
            return 1e9
        top = kp * (np.array([1 + 1 / ti, -1, 0]) + td * np.array([1, -2, 1]))
        top = np.convolve(top, math.tan(frequency / 2) ** 2 * np.array([1, 2, 1]))
        bottom = np.convolve([1, -1, 0], _tustin(frequency, damping))
        if notch:
            top = np.convolve(top, _tustin(notch[0], notch[2]))
            bottom = np.convolve(bottom, _tustin(notch[0], notch[1]))
        poles = np.roots(np.convolve(top, self._top) + np.convolve(bottom, self._bottom))
        if (radius := abs(poles).max()) >= 1:
            return 1e6 * radius
        law = np.polyval(top, self._z) / np.polyval(bottom, self._z)
        loop, gyro = law * self._hull, 0.05**2 + 0.1**2 / 12
        power = self._sea + gyro * abs(loop) ** 2
        power += (self._sea + gyro) * abs(law) ** 2 * self._rudder_weight
        return float(power / abs(1 + loop) ** 2 @ self._widths + self._helm_cost)


def _tustin(frequency, damping):
    t = math.tan(frequency / 2)
    return [1 + 2 * damping * t + t * t, 2 * t * t - 2, 1 - 2 * damping * t + t * t]


def tuned_pids(voyage):
    """Return the tables of the best PID without and with a notch, each with its linear J."""
    linear = LinearVoyage(voyage)

    def best(starts):
        fits = [
            minimize(
                lambda x: math.log(linear.cost(np.exp(x))),
                np.log(start),
                method="SLSQP",
                bounds=[(-7, 9)] * len(start),
            )
            for start in starts
        ]
        return np.exp(min(fits, key=lambda fit: fit.fun).x).tolist()

    crossover = min(math.sqrt(voyage.gain / voyage.lag), 0.3)
    plain = best(
        [kp, min(1 / crossover, voyage.lag), 30 / crossover, min(width * crossover, 2), 0.5]
        for kp, width in [(0.3, 3), (1, 4), (0.5, 10)]
    )
    notch = best([*plain, min(wave, 3), 0.4, 0.3] for wave in linear.waves)
    keys = _PID_KEYS + _NOTCH_KEYS
    return [
        ({"type": "pid-autopilot", **dict(zip(keys, found, strict=False))}, linear.cost(found))
        for found in (plain, notch)
    ]


def alarms(result):
    return [event for event in result.events if event["kind"] == "alarm"]


def own_model(voyage):
    """Return the model that NADCON's own trial finds."""
    nadcon = Nadcon(period=1, rng=np.random.default_rng(voyage.seed))
    replace(voyage, seas=voyage.seas[:1]).sail({"type": nadcon})
    return nadcon.model


def at_another_speed(voyage, model, share, seconds=3600):
    """Sail the second sea with the fixed AR autopilot, NADCON, and NADCON told the speed."""
    other = replace(voyage, seas=voyage.seas[1:2] * 2, seed=voyage.seed + 1).at(share)
    span, nadcon = {"trial": 0, "leg": seconds}, {"type": "nadcon", "model": model}
    return (
        other.sail({"type": "ar-autopilot", "model": model}, **span),
        other.sail(nadcon, **span),
        other.sail(nadcon | {"trial_speed": voyage.speed}, **span, speed="ship.speed"),
    )
