"""What a worker is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Any, Literal

from hil.recording.result import CheckResult, Doubt
from hil.rigfile.document import Document

Status = Literal["passed", "failed", "refused", "error", "timeout", "crashed"]

STARTED = "started"
"""A worker's word that the rig is built and its devices are open: the time limit runs from here."""

SAFE_SECONDS = 20.0
"""How long a run with devices has to make them safe, once it is told to stop."""


@dataclass(frozen=True)
class Job:
    """``action`` is to ``run`` the rig, only to ``build`` it, or to ``secure`` its devices.

    Devices are opened only if ``is_alone``, which says that no other job is running.
    """

    document: Document
    seed: int
    overrides: dict[str, Any]
    action: Literal["run", "build", "secure"] = "run"
    timeout: float | None = None
    is_alone: bool = False


@dataclass(frozen=True)
class Outcome:
    """How a job ended. Nothing in it depends on where or when it ran.

    ``has_devices`` is the answer to ``build``. With ``refused``, it says that one did not open.
    ``unsafe`` names the devices that were not confirmed safe.
    """

    status: Status
    message: str = ""
    checks: list[CheckResult] = field(default_factory=list)
    trace: str = ""
    warnings: list[str] = field(default_factory=list)
    has_devices: bool = False
    unsafe: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
