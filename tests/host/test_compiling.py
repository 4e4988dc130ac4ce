import os
import subprocess
import sys

import pytest

FILES = {
    "constants.py": """
from enum import IntEnum
OFFSET = 1.0
Slot = IntEnum("Slot", "LOW HIGH")
""",
    "deep.py": """
from constants import OFFSET, Slot
from hil.host.compiling import inner
@inner
def shifted(x):
    return x + OFFSET + Slot.HIGH.value
def doubled(x):
    return 2 * x
""",
    "kernels.py": """
from deep import doubled, shifted
from hil.host.compiling import compiled, inner
@compiled
def decorated(x):
    return defined_later(x)
@inner
def defined_later(x):
    return shifted(x)
def chart_kernel(scores, state, settings):
    return doubled(decorated(scores[0]))
""",
}
SCRIPT = """
import numpy as np
import kernels
from hil.spc._compiled import compiled
answers = [kernels.decorated(10.0), compiled(kernels.chart_kernel)(*np.full((3, 1), 10.0))]
hits = [bool(k.stats.cache_hits) for k in (kernels.decorated, compiled(kernels.chart_kernel))]
print(answers, hits)
"""


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, "utf-8")
    # Python's own cache would miss an edit of the same length within a second.
    command = [sys.executable, "-B", "-c", SCRIPT]
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return lambda: subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)


def test_a_kernel_is_kept_until_anything_that_it_uses_changes(run, tmp_path):
    assert run() == "[13.0, 26.0] [False, False]\n"
    assert run() == "[13.0, 26.0] [True, True]\n"
    for name, old, new, answers in [
        ("deep.py", "x + OFFSET", "x - OFFSET", "[11.0, 22.0]"),
        ("deep.py", "2 * x", "3 * x", "[11.0, 33.0]"),
        ("constants.py", "1.0", "5.0", "[7.0, 21.0]"),
        ("constants.py", "LOW HIGH", "HIGH LOW", "[6.0, 18.0]"),
    ]:
        path = tmp_path / name
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
        assert run() == f"{answers} [False, False]\n"
