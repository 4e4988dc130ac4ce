import importlib
import re
from pathlib import Path

import pytest

PAGES = {
    "hil.spc": "charts.md",
    "hil.spc.innovations": "charts.md",
    "hil.identification": "identification.md",
    "hil.identification.changes": "change-detection.md",
    "hil.report": "report.md",
}


@pytest.mark.parametrize("name", PAGES)
def test_every_public_name_has_a_docstring_and_is_in_the_manual(name):
    package = importlib.import_module(name)
    page = (Path(__file__).parents[2] / "docs" / PAGES[name]).read_text("utf-8")
    assert set(package.__all__) <= set(re.findall(r"`(\w+)[`(]", page))
    docstrings = {each: getattr(package, each).__doc__ for each in package.__all__}
    # A dataclass without a docstring is given its signature for one.
    assert [
        each for each, text in docstrings.items() if not text or text.startswith(f"{each}(")
    ] == []
