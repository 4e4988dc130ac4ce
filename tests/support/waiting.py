"""Waits for what another thread or process does, however busy the machine is."""

import time

import psutil

PATIENCE = 120  # seconds; only a test that fails waits this long


def eventually(condition):
    """Return the first value of ``condition()`` that is true."""
    deadline, pause = time.monotonic() + PATIENCE, 0.002
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
        pause = min(1.2 * pause, 0.05)
    return outcome


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
