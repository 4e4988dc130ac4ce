import numpy as np
import pytest

import hil
from hil.studies import reproduce
from hil_rigs.studies._mgl import TYPES, build, keys, shifted_noise
from hil_rigs.studies.lq_mgl import closed_loop


@pytest.mark.parametrize(
    ("study", "agreeing", "differing"),
    [("mgl-filters", 8, 2), ("mgl-charts", 12, 0), ("lq-mgl", 12, 0), ("alma", 125, 1)],
)
def test_a_subset_reproduces(study, agreeing, differing):
    findings = reproduce(study, quick=True)
    assert findings.passed, [cell for cell in findings.cells if cell.is_unexplained]
    verdicts = [cell.agrees for cell in findings.cells]
    assert (verdicts.count(True), verdicts.count(False)) == (agreeing, differing)


def test_results_do_not_depend_on_the_number_of_cores():
    one, three = (reproduce("lq-mgl", quick=True, runs=50, workers=n) for n in (1, 3))
    assert one.cells == three.cells


class NoisyWalks:
    """The published process, on noise that is given to it."""

    inputs = tuple(f"u{i}" for i in range(1, 6))
    outputs = tuple(f"{stem}{i}" for stem in "yx" for i in range(1, 6))

    def __init__(self, w, v):
        self.w, self.v, self.x, self.tick = w, v, w[0], 0

    def measure(self):
        return [*(self.x + self.v[self.tick]), *self.x]

    def advance(self, *u):
        self.tick = min(self.tick + 1, len(self.w) - 1)
        self.x = self.x + u + self.w[self.tick]


@pytest.mark.parametrize("name", ["KF", "MGLF-S", "MGLF-M"])
@pytest.mark.parametrize("limit", [None, 1.3], ids=["lq-mgl", "fdba"])
def test_a_rig_and_the_study_give_the_same_numbers_from_the_same_noise(name, limit):
    filter = build(name, 1e-4, 0.4, 0.4)
    w, v = shifted_noise(filter, 3, 50, 3.0, 26, np.random.default_rng(0))
    states, adjusted = closed_loop(filter, w, v, limit)
    controller = keys(1e-4, 0.4, 0.4) | {
        "filter": TYPES[name],
        "horizon": 49,
        "disturbance": "none",
        "published": True,
    }
    controller |= {"type": "fdba", "limit": limit, "forecast": "updated"} if limit else {}
    controller["inputs"] = {f"measurement{i}": f"walks.y{i}" for i in range(1, 6)}
    plant = {"type": NoisyWalks(w[2], v[2]), "inputs": {u: f"lq.{u}" for u in NoisyWalks.inputs}}
    result = hil.run(
        {
            "format": 1,
            "run": {"period": 1, "duration": 50},
            "plants": {"walks": plant},
            "controllers": {"lq": {"type": "lq-mgl"} | controller},
        }
    )
    found = np.column_stack([result[f"walks.x{i}"] for i in range(1, 6)])
    assert found == pytest.approx(states[2], abs=1e-12)
    if limit:
        assert 0 < adjusted[2].sum() < 49
        assert result["lq.adjusted"][:49].tolist() == adjusted[2].tolist()
