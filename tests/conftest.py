import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from support.clock import SimulatedClock
from support.sweeps import write_project
from support.waiting import PATIENCE

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure():
    """A background job or nohup ignores some signals, and the programs under test would too."""
    for name in ("SIGINT", "SIGQUIT", "SIGHUP", "SIGTSTP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(
                number, signal.default_int_handler if name == "SIGINT" else signal.SIG_DFL
            )


@pytest.fixture
def clock(monkeypatch):
    # pyserial times a write by the wall clock, and fails even a finished one if the host stalled.
    monkeypatch.setattr("hil.bridge.ports._WRITE_SECONDS", PATIENCE)
    return SimulatedClock()


@pytest.fixture
def project(tmp_path, monkeypatch):
    write_project(tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    return tmp_path / "project"


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real records, which are other people's and so not in the repository."""
    folder = os.environ.get("HIL_REFERENCE_DATA")
    if not folder:
        pytest.skip("HIL_REFERENCE_DATA does not name the folder of reference records")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs everything, so a skip there hides a broken set-up."""
    report = yield
    if report.skipped and os.environ.get("HIL_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip here: {report.longrepr}"
    return report
