"""Puts faults on signals, and switches them on and off."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from hil.blocks import first_tick
from hil.engine.event_log import EventLog
from hil.engine.faults import Fault

Agenda = Iterator[tuple[int, Callable[[], None]]]


class FaultInjector:
    """``taps`` holds, for each signal that can be faulted, its faults in the order they act."""

    def __init__(self, signals: Iterable[str], faults: Iterable[Fault], log: EventLog) -> None:
        self.taps: dict[str, list[Fault]] = {signal: [] for signal in signals}
        self.faults: dict[str, Fault] = {}
        self._log = log
        for fault in faults:
            self.add(fault)

    def add(self, fault: Fault) -> None:
        self.taps[fault.signal].append(fault)
        self.faults[fault.name] = fault

    def agenda(self) -> Agenda:
        period = self._log.now.period
        for fault in self.faults.values():
            if fault.when is None:
                yield first_tick(fault.at, period), partial(self.begin, fault)
            if fault.until < math.inf:
                yield first_tick(fault.until, period), partial(self.end, fault)

    def begin(self, fault: Fault) -> None:
        if self._log.now.time < fault.until:
            if fault.when:
                fault.at = self._log.now.time
            fault.began_at = self._log.now.time
            self._switch(fault, True)

    def end(self, fault: Fault) -> None:
        """End a fault now. One that has yet to begin never will."""
        fault.until = min(fault.until, self._log.now.time)
        if fault.active:
            self._switch(fault, False)

    def _switch(self, fault: Fault, active: bool) -> None:
        fault.active = active
        message = f"{fault.type} on {fault.signal} {'begins' if active else 'ends'}"
        self._log.add("fault", fault.name, message, signal=fault.signal, active=active)
