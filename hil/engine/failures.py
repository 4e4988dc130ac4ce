"""Says which block failed, when and why."""

from hil.engine.timebase import Timebase
from hil.engine.trips import Tripped
from hil.errors import HilError, RunAborted, own_traceback


def block_failure(block: str, now: Timebase, error: BaseException) -> RunAborted:
    """Describe ``error``. Ours speak for themselves; any other keeps the user's traceback."""
    if isinstance(error, Tripped) or (isinstance(error, RunAborted) and error.trace):
        return error
    moment = f"at tick {now.tick} (t = {now.time:g} s)"
    if isinstance(error, HilError):
        return RunAborted(f"{block} {moment}: {error}")
    failure = RunAborted(f"{block} raised {type(error).__name__} {moment}: {error}")
    failure.trace = own_traceback(error)
    return failure
