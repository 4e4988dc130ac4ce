"""A run's checks and doubts as JUnit XML, which CI servers show as tests."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from hil.files.saving import saving
from hil.recording.result import Doubt, Result

# XML 1.0 has no way to write these, not even escaped.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Case(NamedTuple):
    """``outcome`` is ``failure``, ``error``, ``skipped``, or None for a pass."""

    name: str
    outcome: str | None
    message: str
    detail: str = ""


def write_junit(result: Result, to: str | os.PathLike[str]) -> None:
    """Write a test case for each check and doubt. An incomplete run adds one with an error."""
    cases = [Case(c.name, None if c.passed else "failure", c.message) for c in result.checks]
    if not (result.complete and cases):
        cases.append(Case("the run finishes", None if result.complete else "error", result.verdict))
    cases += doubt_cases((doubt, "") for doubt in result.doubts)
    write_cases(result.name, lambda: cases, Path(to), result.manifest["timing"]["loop_seconds"])


def doubt_cases(doubts: Iterable[tuple[Doubt, str]]) -> Iterator[Case]:
    """Yield a case for each doubt, with the note that comes with it.

    One that does not fail is ``skipped``, which servers list, while they hide what a pass printed.
    """
    seen = Counter[str]()
    for doubt, note in doubts:
        name = f"doubt: {doubt.subject} ({doubt.kind})"
        seen[name] += 1  # Servers merge cases of one name.
        name += f" {seen[name]}" if seen[name] > 1 else ""
        outcome = "failure" if doubt.fails else "skipped"
        yield Case(name, outcome, str(doubt), f"{doubt}\n{note}".strip())


def write_cases(
    suite: str, cases: Callable[[], Iterable[Case]], path: Path, seconds: float | None = None
) -> None:
    """``cases`` is called twice, to count and to write, so that they need not fit in memory."""
    seen = Counter(case.outcome for case in cases())
    counts = f'tests="{seen.total()}" failures="{seen["failure"]}" errors="{seen["error"]}"'
    if seconds is not None:
        counts += f' time="{seconds:.3f}"'
    skipped = f' skipped="{seen["skipped"]}"' if seen["skipped"] else ""
    with saving(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites {counts}>\n')
        file.write(_allowed(f"  <testsuite {counts}{skipped} name={quoteattr(suite)}>\n"))
        file.writelines(_allowed(f"    {_xml(case, suite)}\n") for case in cases())
        file.write("  </testsuite>\n</testsuites>\n")


def _xml(case: Case, suite: str) -> str:
    element = ElementTree.Element("testcase", name=case.name, classname=suite)
    attributes = {"message": case.message} if case.outcome else {}
    inner = ElementTree.SubElement(element, case.outcome or "system-out", attributes)
    inner.text = case.detail or case.message
    ElementTree.indent(element, level=2)
    return ElementTree.tostring(element, encoding="unicode")


def _allowed(text: str) -> str:
    return _FORBIDDEN.sub("\ufffd", text)
