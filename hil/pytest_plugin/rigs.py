"""Rigs as pytest tests: the collector, its items, and the running that the fixture shares."""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pytest

from hil.bridge import emulator
from hil.engine.rig import SECTIONS
from hil.errors import HilError, InputError, RunAborted
from hil.loop import Loop
from hil.pytest_plugin.doubts import note_doubts
from hil.recording.amounts import amount
from hil.recording.result import CheckResult, Result
from hil.report import write_report
from hil.report.page import moment
from hil.rigfile.build import inspecting
from hil.rigfile.document import Document, RigSource, read_document, read_file
from hil.rigfile.overrides import apply_overrides

_FINISHES = "the run finishes"


class Bench:
    """Runs rigs for one file, with the session's ports and folder. ``test`` is told of doubts."""

    def __init__(self, config: pytest.Config, home: Path, test: pytest.Item | None = None) -> None:
        self._config, self._home, self._test = config, home, test

    def run(
        self,
        rig: RigSource,
        *,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        check: bool = True,
    ) -> Result:
        __tracebackhide__ = True
        if isinstance(rig, str | Path):
            beside = (self._home / rig, self._home / rig / "rig.toml")
            rig = next(filter(Path.is_file, beside), rig)
        try:
            result = self._run(read_document(rig), seed, set or {})
        except HilError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        if self._test:
            note_doubts(self._test, result)
        if check and not result.passed:
            pytest.fail(explain(result, [one for one in result.checks if not one.passed]))
        return result

    def _run(self, document: Document, seed: int | None, overrides: Mapping[str, Any]) -> Result:
        if self._config.getoption("hil_strict"):  # A test that means to have a doubt may undo it.
            apply_overrides(document, {"run.strict": True})
        apply_overrides(document, overrides)
        ports = self._ports(document)
        try:
            return Loop(document, seed=seed, set=ports, out=self._folder(document.name)).run()
        except RunAborted as error:
            if error.result is None:
                raise
            incomplete: Result = error.result
            return incomplete

    def _ports(self, document: Document) -> dict[str, str]:
        """Give each device its port, or skip: one that is written in a rig is never opened."""
        given = dict(map(split_port, self._config.getoption("hil_port")))
        devices = {
            name: table.get("port")
            for section in SECTIONS
            if isinstance(blocks := document.tables.get(section), dict)
            for name, table in blocks.items()
            if isinstance(table, dict)
            and (table.get("type") == "serial" or "port" in table)
            and (section, name, "port") not in document.overridden
        }
        ports = {name: given[name] for name in devices if name in given}
        lacking = [
            name
            for name, port in devices.items()
            if name not in ports and not str(port).startswith(emulator.PREFIX)
        ]
        if len(lacking) == 1 and "" in given:
            ports[lacking.pop()] = given[""]
        if lacking:
            pytest.skip(f"{document.name} needs a device: give --hil-port {lacking[0]}=PORT")
        return {f"{name}.port": port for name, port in ports.items()}

    def _folder(self, name: str) -> Path:
        if out := self._config.getoption("hil_out"):
            parent = self._config.invocation_params.dir / out
            parent.mkdir(parents=True, exist_ok=True)
        else:  # A collected file has no fixtures through which to ask for this.
            parent = self._config._tmp_path_factory.getbasetemp()  # type: ignore[attr-defined]
        return Path(tempfile.mkdtemp(prefix=re.sub(r"\W+", "-", name)[:60] + "-", dir=parent))


def split_port(text: str) -> tuple[str, str]:
    """Return the block, which may be empty, and the port. A URL may have an = of its own."""
    named = re.fullmatch(r"((?:(?!://).)+)=(.*)", text)
    return (named[1], named[2]) if named else ("", text)


def explain(result: Result, failures: Sequence[CheckResult]) -> str:
    """Say what failed, when and by how much, and write the report if there is none yet."""
    lines = [] if result.complete else [result.verdict, result.manifest["trace"]]
    for check in failures if result.complete else ():
        margin = "none to measure" if check.margin is None else amount(check.margin, check.unit)
        lines += [f"{check.name}: {check.message}", f"  time: {moment(check.time)}"]
        lines.append(f"  margin: {margin.replace('−', '-')}")
    lines += [f"doubt: {doubt}" for doubt in result.doubts if doubt.fails]
    report = Path(result.out or "", "report.html")
    if not report.exists():
        write_report(result)
    return "\n".join([*filter(None, lines), f"  report: {report}"])


class RigFile(pytest.File):
    """The rig runs once, when the first of its checks is wanted."""

    def collect(self) -> Iterator[pytest.Item]:
        if not self._is_rig():
            return
        try:
            with inspecting(self.path) as system:
                names = [check.name for check in system.rig.checks]
        except HilError:
            names = []  # Its one test tells of the mistake, and the other rigs still run.
        for name in names or [_FINISHES]:
            yield CheckItem.from_parent(self, name=name)

    @cached_property
    def outcome(self) -> Result | BaseException:
        try:
            return Bench(self.config, self.path.parent).run(self.path, check=False)
        except (pytest.fail.Exception, pytest.skip.Exception) as verdict:
            return verdict

    def _is_rig(self) -> bool:
        """Pass over a pyproject.toml or a list of faults, but not over a rig that is broken."""
        try:
            keys = read_file(str(self.path)).tables.keys()
        except InputError:
            return True
        return not keys.isdisjoint(["run", *SECTIONS])


class CheckItem(pytest.Item):
    """One check of a rig. A run that stops early, or that a doubt fails, fails them all."""

    def runtest(self) -> None:
        assert isinstance(self.parent, RigFile)
        result = self.parent.outcome
        if isinstance(result, BaseException):
            raise result
        failures = [one for one in result.checks if one.name == self.name and not one.passed]
        note_doubts(self, result)
        if failures or not result.complete or any(doubt.fails for doubt in result.doubts):
            pytest.fail(explain(result, failures), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}: {self.name}"
