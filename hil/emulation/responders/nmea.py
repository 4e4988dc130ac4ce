"""Talks as a ship's instruments do, and takes orders as its steering gear does."""

from __future__ import annotations

import math
from collections import Counter
from time import monotonic

from hil.bridge.protocols.nmea import Listener, Talker, with_units
from hil.emulation.responder import Bench, Responder, Service

_INTERVALS = (0.1, 0.2, 0.25, 0.5, 1.0)
_MOST_LOAD = 0.9


class NmeaResponder(Responder):
    """Sends speed and position once a second, and the rest as often as the baud rate allows.

    An order stands until the next valid one: there is no watchdog.
    """

    baud = 4800

    def __init__(self, service: Service, bench: Bench) -> None:
        super().__init__(service, bench)
        if service.identity is not None:
            raise ValueError("nmea has no identity to give. Set talker to change who is talking")
        self._talker = Talker(bench.reads, service.talker)
        self._listener = Listener(bench.writes, Counter())
        self._fast_interval = self._shortest_interval()
        self._fast_turn = self._slow_turn = -1

    @classmethod
    def bench_for(cls, service: Service) -> Bench:
        bench = super().bench_for(service)
        return Bench(with_units(bench.reads), with_units(bench.writes))

    def receive(self, data: bytes) -> bytes:
        orders = self._listener.values(self._listener.sentences(data), monotonic())
        self.bench.commands.update((port, x) for port, x in orders if not math.isnan(x))
        return b""

    def tick(self, time: float) -> bytes:
        time += 1e-6  # Three ticks of 0.1 s must not fall just short of 0.3 s.
        fast_turn, slow_turn, news = int(time / self._fast_interval), int(time), b""
        if fast_turn != self._fast_turn:
            news += self._talker.say(self.bench.readings, slow=False)
        if slow_turn != self._slow_turn:
            news += self._talker.say(self.bench.readings, slow=True)
        self._fast_turn, self._slow_turn = fast_turn, slow_turn
        return news

    def _shortest_interval(self) -> float:
        baud = self.service.baud or self.baud
        room = _MOST_LOAD * baud / self.service.bits_a_byte - self._talker.size(slow=True)
        for interval in _INTERVALS:
            if self._talker.size(slow=False) / interval <= room:
                return interval
        raise ValueError(f"reads cannot be sent once a second at {baud} baud. Raise baud")
