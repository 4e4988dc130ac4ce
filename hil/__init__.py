"""A hardware-in-the-loop control simulator.

>>> import hil
>>> hil.run("reactor").passed
True

The mathematics works on plain arrays too: see `hil.spc`, `hil.estimation` and
`hil.identification`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.bridge.ports import list_ports as list_ports
    from hil.comparison.comparing import compare as compare
    from hil.emulation.serving import serve as serve
    from hil.errors import HilError as HilError
    from hil.errors import InputError as InputError
    from hil.errors import RunAborted as RunAborted
    from hil.loop import Loop as Loop
    from hil.loop import Snapshot as Snapshot
    from hil.recording.exports import export as export
    from hil.recording.folder import open_run as open_run
    from hil.recording.junit import write_junit as write_junit
    from hil.recording.result import CheckResult as CheckResult
    from hil.recording.result import Doubt as Doubt
    from hil.recording.result import Result as Result
    from hil.report import write_report as write_report
    from hil.rigfile.catalogue import catalogue as catalogue
    from hil.rigfile.probing import probe as probe
    from hil.rigfile.starter import new_rig as new_rig
    from hil.runner import run as run
    from hil.studies import reproduce as reproduce
    from hil.sweeps.sweeping import sweep as sweep
    from hil.tables import read_table as read_table
    from hil.training.headless import train as train

# Each name is imported when it is first used, which keeps `import hil` and `hil --help` quick.
_HOMES = {
    "CheckResult": "recording.result",
    "Doubt": "recording.result",
    "HilError": "errors",
    "InputError": "errors",
    "Loop": "loop",
    "Result": "recording.result",
    "RunAborted": "errors",
    "Snapshot": "loop",
    "catalogue": "rigfile.catalogue",
    "compare": "comparison.comparing",
    "export": "recording.exports",
    "list_ports": "bridge.ports",
    "new_rig": "rigfile.starter",
    "open_run": "recording.folder",
    "probe": "rigfile.probing",
    "read_table": "tables",
    "reproduce": "studies",
    "run": "runner",
    "serve": "emulation.serving",
    "sweep": "sweeps.sweeping",
    "train": "training.headless",
    "write_junit": "recording.junit",
    "write_report": "report",
}
_PACKAGES = ("estimation", "identification", "spc")

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __dir__() -> list[str]:
        return [*_HOMES, *_PACKAGES]

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES:
            return importlib.import_module(f"hil.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute '{name}'")
        return getattr(importlib.import_module(f"hil.{_HOMES[name]}"), name)
