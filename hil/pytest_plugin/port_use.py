"""Fails a session that skipped tests for want of a device while a port it was given lay unused."""

import functools
from collections.abc import Callable
from typing import Any

import pytest

from hil.engine.rig import SECTIONS
from hil.pytest_plugin.rigs import CheckItem, RigFile, split_port
from hil.recording.result import Result


class PortUse:
    """A plug-in of the sessions that have a ``--hil-port``."""

    def __init__(self, ports: list[str]) -> None:
        # Of two ports for one block the later counts, as when one is in PYTEST_ADDOPTS.
        self.unused = dict(map(split_port, ports))
        self.skipped = False

    def watch(self, run: Callable[..., Result]) -> Callable[..., Result]:
        """Return ``run``, made to note the ports that it uses or that it lacked one."""

        @functools.wraps(run)
        def watched(*arguments: Any, **keywords: Any) -> Result:
            __tracebackhide__ = True
            try:
                result = run(*arguments, **keywords)
            except pytest.skip.Exception:
                self.skipped = True
                raise
            self._note(result)
            return result

        return watched

    def _note(self, result: Result) -> None:
        for section in SECTIONS:
            for name, table in result.manifest["rig"].get(section, {}).items():
                for block in (name, ""):
                    if block in self.unused and self.unused[block] == table.get("port"):
                        del self.unused[block]

    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        if call.when == "call" and isinstance(item, CheckItem) and isinstance(item.parent, RigFile):
            if call.excinfo is None and isinstance(result := item.parent.outcome, Result):
                self._note(result)
            elif call.excinfo and call.excinfo.errisinstance(pytest.skip.Exception):
                self.skipped = True

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if session.exitstatus != pytest.ExitCode.OK or session.config.getoption("collectonly"):
            self.unused.clear()  # A test that failed, or never began, may have wanted them.
        elif self.unused and self.skipped:
            session.exitstatus = pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if not self.unused:
            return
        ports = ", ".join(f"{name}={port}" if name else port for name, port in self.unused.items())
        if self.skipped:
            terminalreporter.write_line(
                f"ERROR: No test used --hil-port {ports}, yet tests were skipped for want of a "
                "device. Check the block's name: -rs lists the ports that they need.",
                red=True,
            )
        else:
            terminalreporter.write_line(f"No test used --hil-port {ports}.", yellow=True)
