"""A user's subclass of a chart may be a dataclass, and may use a key's name for its own ends."""

from dataclasses import dataclass

import pytest
from pytest import approx

import hil
from hil import spc

LEVEL = {"center": 0, "sigma": 1}
SPREAD = {"sigma": 1}
PAIR = {"center": [0, 0], "covariance": [[1, 0], [0, 1]], "limit": 9}
LINE = {"intercept": 3, "slope": 2, "sigma": 1}
PROFILES = (spc.Ame, spc.Amewma, spc.AmewmaStar, spc.Profile, spc.ProfileMewma, spc.ProfileT2)
KEYS = {
    **dict.fromkeys((spc.Cusum, spc.Ewma, spc.Individuals, spc.Xbar), LEVEL),
    **dict.fromkeys((spc.MovingRange, spc.Range, spc.Stdev), SPREAD),
    **dict.fromkeys((spc.T2, spc.Mewma), PAIR),
    **dict.fromkeys(PROFILES, LINE),
}


def alarm(chart, x):
    return chart.step(x)[chart.outputs.index("alarm")]


@pytest.mark.parametrize("kind", KEYS)
def test_a_dataclass_may_call_a_charts_constructor(kind):
    @dataclass
    class Mine(kind):
        threshold: float

        def __post_init__(self):
            super().__init__(**KEYS[kind] | {"limit": self.threshold})

    assert Mine(7.5).limit == 7.5


@pytest.mark.parametrize("kind", KEYS)
def test_a_chart_keeps_its_keys_to_itself(kind):
    public = {name for name in vars(kind(**KEYS[kind])) if not name.startswith("_")}
    assert public <= {"detector", "limit", "inputs", "t2_limit"}


def test_a_subclass_keeps_its_own_center():
    class Offset(spc.Ewma):
        def __init__(self):
            self.center = 50.0
            super().__init__(**LEVEL)

        def step(self, x):
            return super().step(x - self.center)

    assert (alarm(Offset(), 50.0), alarm(Offset(), 0.0)) == (0, 1)


def test_a_subclass_keeps_its_own_subgroup():
    class Labelled(spc.Individuals):
        def __init__(self):
            super().__init__(**LEVEL)
            self.subgroup = 4

    assert alarm(Labelled(), 30.0) == 1


def test_a_subclass_may_have_a_property_called_sigma():
    class Telling(spc.Ewma):
        @property
        def sigma(self):
            return self.summary()["sigma"]

    assert Telling(center=0, sigma=2).sigma == 2


def test_a_dataclass_has_its_own_keys_checked_in_a_rig():
    @dataclass
    class Aimed(spc.Ewma):
        target: float

        def __post_init__(self):
            super().__init__(center=self.target, sigma=1)

    def run(target):
        chart = {"type": Aimed, "target": target, "inputs": {"x": 0}}
        return hil.run({"run": {"period": 1, "duration": 2}, "charts": {"chart": chart}})

    assert run(2)["chart.upper"][0] == approx(2 + 3 * 0.2)
    with pytest.raises(hil.InputError, match="target: 'high' should be a number"):
        run("high")
