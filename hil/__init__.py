"""A hardware-in-the-loop control simulator.

>>> import hil
>>> hil.run("reactor").passed
True
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.bridge.ports import list_ports
    from hil.emulation.serving import serve
    from hil.errors import HilError, InputError, RunAborted
    from hil.loop import Loop, Snapshot
    from hil.recording.exports import export
    from hil.recording.folder import open_run
    from hil.recording.junit import write_junit
    from hil.recording.result import CheckResult, Result
    from hil.report import write_report
    from hil.rigfile.catalogue import catalogue
    from hil.rigfile.probing import probe
    from hil.rigfile.starter import new_rig
    from hil.runner import run
    from hil.tables import read_table
    from hil.training.headless import train

__all__ = [
    "CheckResult",
    "HilError",
    "InputError",
    "Loop",
    "Result",
    "RunAborted",
    "Snapshot",
    "catalogue",
    "export",
    "list_ports",
    "new_rig",
    "open_run",
    "probe",
    "read_table",
    "run",
    "serve",
    "train",
    "write_junit",
    "write_report",
]

# Each name is imported when it is first used, which keeps `import hil` and `hil --help` quick.
_HOMES = {
    "CheckResult": "recording.result",
    "HilError": "errors",
    "InputError": "errors",
    "Loop": "loop",
    "Result": "recording.result",
    "RunAborted": "errors",
    "Snapshot": "loop",
    "catalogue": "rigfile.catalogue",
    "export": "recording.exports",
    "list_ports": "bridge.ports",
    "new_rig": "rigfile.starter",
    "open_run": "recording.folder",
    "probe": "rigfile.probing",
    "read_table": "tables",
    "run": "runner",
    "serve": "emulation.serving",
    "train": "training.headless",
    "write_junit": "recording.junit",
    "write_report": "report",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute '{name}'")
        return getattr(importlib.import_module(f"hil.{_HOMES[name]}"), name)
