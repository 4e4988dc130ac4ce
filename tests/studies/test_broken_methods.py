"""Each study's quick subset fails when the method that it is about is broken."""

import numpy as np
import pytest

from hil.estimation import ScalarFilter
from hil.estimation.filters import Kalman
from hil.identification import estimate
from hil.spc import AmewmaStar
from hil.spc.innovations.statistics import RunningStatistic
from hil.studies import reproduce
from hil_controllers.fdba import Fdba
from hil_controllers.lq_mgl import LqMgl
from hil_controllers.nadcon import Nadcon
from hil_rigs.studies import _mgl, nadcon


def with_keys(function, /, **keys):
    return lambda *arguments, **given: function(*arguments, **given | keys)


def halved(step):
    return lambda block, *values: [value / 2 for value in step(block, *values)]


def twice_the_weight(start):
    return lambda self, kind, size, weight, runs: start(self, kind, size, 2 * weight, runs)


BREAKS = {
    "an MGL filter that does not adapt": (
        "mgl-filters",
        lambda patch: patch.setitem(_mgl.FILTERS, "mglf-m", Kalman),
        "MGLF-M",
    ),
    "a chart that forgets too fast": (
        "mgl-charts",
        lambda patch: patch.setattr(
            RunningStatistic, "__init__", twice_the_weight(RunningStatistic.__init__)
        ),
        "SMGLC",
    ),
    "an LQ block that sends half its move": (
        "lq-mgl",
        lambda patch: patch.setattr(LqMgl, "step", halved(LqMgl.step)),
        "LQ MGLF",
    ),
    "an FDBA block with no dead band": (
        "lq-mgl",
        lambda patch: patch.setattr(Fdba, "step", LqMgl.step),
        "LQ-FDBA",
    ),
    "a robust filter that takes noise for normal": (
        "alma",
        lambda patch: patch.setattr(
            ScalarFilter, "__init__", with_keys(ScalarFilter.__init__, dof=300)
        ),
        "alma",
    ),
    "an adaptive chart that adapts too late": (
        "profile-charts",
        lambda patch: patch.setattr(
            AmewmaStar, "__init__", with_keys(AmewmaStar.__init__, step=1.0, limit=0.3915)
        ),
        "AMEWMA*",
    ),
    "identification by plain GLS": (
        "ewma-identification",
        lambda patch: patch.setattr(
            "hil_rigs.studies.ewma_identification.estimate",
            with_keys(estimate, method="gls", weight=None),
        ),
        "EWMA",
    ),
    "an autopilot that never learns the sea": (
        "nadcon",
        lambda patch: patch.setattr(Nadcon, "_learn", lambda *_: None),
        "J",
    ),
}


@pytest.mark.parametrize(("study", "spoil", "word"), BREAKS.values(), ids=BREAKS)
def test_the_quick_subset_fails(study, spoil, word, monkeypatch):
    spoil(monkeypatch)
    findings = reproduce(study, quick=True, workers=1)
    assert not findings.passed
    assert any(word in f"{c.group} {c.label}" for c in findings.cells if c.is_unexplained)


@pytest.mark.parametrize("hull", nadcon._HULLS)
def test_no_cell_agrees_if_nadcon_is_far_worse_than_its_rivals(hull):
    measures = {
        nadcon._Entry(hull, name): np.full((3, 4, 3), 1000 if name == "NADCON" else 1.0)
        for name in nadcon._HULLS[hull]
    }
    assert not any(cell.agrees for cell in nadcon._cells(hull, measures, quick=False))
