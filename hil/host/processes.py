"""How many workers to start when nobody says."""

import os


def usable_cores() -> int:
    """Count the cores that this process may use, which in a container is not all of them."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
