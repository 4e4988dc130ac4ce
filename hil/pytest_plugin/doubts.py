"""Lists the doubts of a session's runs after its tests.

They travel as properties of the tests, which reach pytest's JUnit file and come back from parallel
workers. A warning would do that too, but it fails the test wherever warnings are errors.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hil.recording.result import Result

_PROPERTY = "hil doubt"


def note_doubts(item: pytest.Item, result: Result) -> None:
    item.user_properties += [(_PROPERTY, f"{result.name}: {doubt}") for doubt in result.doubts]


class DoubtSummary:
    """Tells each doubt once, under the first test that had it."""

    def __init__(self) -> None:
        self._first_test: dict[str, str] = {}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        for name, doubt in getattr(report, "user_properties", ()):
            if name == _PROPERTY:
                self._first_test.setdefault(str(doubt), report.nodeid)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._first_test:
            terminalreporter.section("hil doubts", yellow=True)
        previous = None
        for doubt, test in self._first_test.items():
            if test != previous:
                terminalreporter.line(previous := test)
            terminalreporter.line(f"  {doubt}")
