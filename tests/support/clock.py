"""Simulated time, on which a test's devices answer from the test's own thread."""

import heapq
import itertools
import select
import threading
from concurrent.futures import wait
from types import SimpleNamespace

from hil.host.clock import Clock

START = 1024.0  # Not 0, at which a moment would pass for a duration.


class SimulatedClock(Clock):
    """Time passes only while the host waits, and only once nothing else has anything left to do.

    What would be a thread on the wall clock is run within the host's waits. So a wait times out
    only if the device had its turn and stayed silent, however busy the machine is.
    """

    def __init__(self):
        self._time, self._timers, self._order = START, [], itertools.count()
        self._background, self._is_in_background, self._had_input = [], False, False
        self._lock = threading.RLock()  # A rig's second device may be made safe from a thread.

    @property
    def elapsed(self):
        return self._time - START

    def now(self):
        return self._time

    def stall(self, seconds):
        """Let time pass with nothing run, as when the computer is busy with something else."""
        self._time += seconds

    def sleep(self, seconds):
        if self._is_in_background:
            self.stall(seconds)
        else:
            self.readable([], seconds)

    def readable(self, files, seconds):
        with self._lock:
            if self._is_in_background:
                ready = _ready(files)
                self._had_input |= bool(ready)
                return ready
            assert seconds >= 0
            assert self.elapsed < 1e5, "it waits for ever"
            end = self._time + seconds
            while True:
                self.settle()
                if ready := _ready(files):
                    return ready
                if not self._timers or self._timers[0][0] > end:
                    self._time = max(self._time, end)
                    return []
                self._time = self._timers[0][0]

    def finishes(self, work, seconds):
        """Work on a real thread, such as opening a port, takes no simulated time."""
        return bool(wait([work]).done)

    def repeat(self, work):
        self._background.append(work)
        return SimpleNamespace(failure=None, stop=lambda: self._background.remove(work))

    def after(self, seconds, action):
        heapq.heappush(self._timers, (self._time + seconds, next(self._order), action))

    def every(self, seconds, action):
        """Call ``action`` after each ``seconds``, and return a function that ends this."""

        def turn(count):
            if is_on:
                action()
                self.after(start + (count + 1) * seconds - self._time, lambda: turn(count + 1))

        is_on, start = [True], self._time
        self.after(seconds, lambda: turn(1))
        return is_on.clear

    def settle(self):
        """Let the devices deal with all that has been sent, and all that is due."""
        with self._lock:
            self._is_in_background = True
            try:
                while True:
                    self._had_input = False
                    for work in self._background.copy():
                        work()
                    if not self._had_input:
                        if not self._timers or self._timers[0][0] > self._time:
                            return
                        heapq.heappop(self._timers)[2]()
            finally:
                self._is_in_background = False


def _ready(files):
    """Linux brings a terminal up to date before it answers, so no written byte is overlooked."""
    return select.select(files, [], [], 0)[0] if files else []
