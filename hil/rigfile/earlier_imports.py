"""Judges whether a module was edited since an import that took place before we kept watch."""

import marshal
import os
import sys
import time
from pathlib import Path

_BYTECODE_HEADER_BYTES = 16
_START_TIME_FIELD = 19  # of /proc/self/stat, counted from the one after the program's name


def is_edited(file: Path, bytecode: str | None) -> bool:
    """Python keeps no copy of what it ran, so go by the file's age and then by its bytecode."""
    started = _process_start()
    try:
        status = file.stat()
        # A copy may keep an old time of modification, but not that of its change of status.
        if started and max(status.st_mtime, status.st_ctime) < started:
            return False
        code = compile(file.read_bytes(), file, "exec", dont_inherit=True)
    except (OSError, SyntaxError, ValueError):
        return True
    try:
        cached = marshal.loads(Path(bytecode or "").read_bytes()[_BYTECODE_HEADER_BYTES:])
    except (OSError, EOFError, ValueError, TypeError):
        return started is not None
    return bool(cached != code)


def _process_start() -> float | None:
    if sys.platform != "linux":
        return None
    try:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return None
    since_boot = int(fields[_START_TIME_FIELD]) / os.sysconf("SC_CLK_TCK")
    return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + since_boot
