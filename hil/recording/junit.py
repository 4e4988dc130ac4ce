"""A run's checks as JUnit XML, which CI servers show as tests."""

from __future__ import annotations

import os
import re
from pathlib import Path
from xml.etree import ElementTree

from hil.recording.files import saving
from hil.recording.result import Result

# XML 1.0 has no way to write these, not even escaped.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(result: Result, to: str | os.PathLike[str]) -> None:
    """Write one test case a check. A run that is incomplete adds a case with an error."""
    cases = [(c.name, None if c.passed else "failure", c.message) for c in result.checks]
    if not (result.complete and cases):
        cases.append(("the run finishes", None if result.complete else "error", result.verdict))
    counts = {
        "tests": str(len(cases)),
        "failures": str(sum(outcome == "failure" for _, outcome, _ in cases)),
        "errors": str(sum(outcome == "error" for _, outcome, _ in cases)),
        "time": f"{result.manifest['timing']['loop_seconds']:.3f}",
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=result.name)
    for name, outcome, message in cases:
        case = ElementTree.SubElement(suite, "testcase", name=name, classname=result.name)
        if outcome:
            ElementTree.SubElement(case, outcome, message=message).text = message
        else:
            ElementTree.SubElement(case, "system-out").text = message
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    with saving(Path(to)) as draft:
        header = '<?xml version="1.0" encoding="utf-8"?>\n'
        draft.write_text(header + _FORBIDDEN.sub("\ufffd", text) + "\n", encoding="utf-8")
