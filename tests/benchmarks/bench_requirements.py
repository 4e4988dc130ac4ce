"""The time and memory of a requirement as the run and its windows grow, beside rtamt's.

Both are given the same samples and must give the same robustness. rtamt's off-line monitor is used,
on the whole run at once. Memory is the peak of what each allocates beyond the samples.
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from hil.engine.checks.temporal.evaluation import Evaluation
from hil.engine.checks.temporal.formula import Formula
from hil.engine.checks.temporal.robustness import SURE
from hil.expressions.parsing import parse

sys.path.insert(0, str(Path(__file__).parent.parent))
from support.formulas import rtamt_robustness, rtamt_text, text

CASES = [(10**4, 50), (10**5, 50), (10**6, 50), (10**5, 500), (10**6, 5000)]  # ticks, window
RTAMT_TICKS = 10**5


def in_hil(formula, x, y):
    read = Formula(parse(text(formula), temporal=True), 1.0)
    evaluation = Evaluation(read, len(x))
    for row in zip(x, y, strict=True):
        evaluation.add(row)
    return evaluation.ended().value(read.root)[SURE]


def in_rtamt(formula, x, y):
    """An unbounded always, which is cheaper in rtamt, stands in for the outer one."""
    _, body, _, last = formula
    specification = f"always ((t > {last}) or ({rtamt_text(body)}))"
    t = [0.0] * (last + 1) + [1e12] * (len(x) - last - 1)
    return rtamt_robustness(specification, x=x, y=y, t=t)


def measured(judge, formula, x, y):
    start = time.process_time()
    robustness = judge(formula, x, y)
    seconds = time.process_time() - start
    tracemalloc.start()
    judge(formula, x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return robustness, f"{1e6 * seconds / len(x):8.2f} µs a tick {peak / 1e6:7.2f} MB"


def main():
    has_rtamt = sys.version_info < (3, 13)
    if has_rtamt:
        rtamt_robustness("x > 0", x=[1.0, 1.0])  # Its import is not to be timed.
    print("always(implies(x > 2, eventually(y < 0, 0, window)))")
    for ticks, window in CASES:
        x, y = np.random.default_rng(0).normal(size=(2, ticks)).tolist()
        answer = "eventually", ("<", "y", 0), 0, window
        formula = "always", ("implies", (">", "x", 2), answer), 0, ticks - window - 1
        ours, line = measured(in_hil, formula, x, y)
        if has_rtamt and ticks <= RTAMT_TICKS:
            theirs, figures = measured(in_rtamt, formula, x, y)
            assert ours == theirs, (ours, theirs)
            line += f"   rtamt {figures}"
        print(f"{ticks:>9,} ticks, window {window:>5,}:   hil {line}")


if __name__ == "__main__":
    main()
