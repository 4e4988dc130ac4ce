"""Says which block failed, when and why."""

from __future__ import annotations

from hil.engine.event_log import EventLog
from hil.engine.trips import Tripped
from hil.errors import HilError, RunAborted, own_traceback


def block_failure(block: str, log: EventLog, error: BaseException) -> RunAborted:
    """Describe ``error``. Ours speak for themselves; any other keeps the user's traceback."""
    if isinstance(error, Tripped) or (isinstance(error, RunAborted) and error.trace):
        return error
    moment = f"at tick {log.tick} (t = {log.time:g} s)"
    if isinstance(error, HilError):
        return RunAborted(f"{block} {moment}: {error}")
    failure = RunAborted(f"{block} raised {type(error).__name__} {moment}: {error}")
    failure.trace = own_traceback(error)
    return failure
