"""Talks as a ship's instruments do, and takes orders as its steering gear does."""

import math
from collections import Counter

from hil.bridge.protocols.nmea import Listener, Talker, with_units
from hil.emulation.responder import ProcessImage, Responder, ServerKeys

_INTERVALS = (0.1, 0.2, 0.25, 0.5, 1.0)
_MOST_LOAD = 0.9


class NmeaResponder(Responder):
    """Sends speed and position once a second, and the rest as often as the baud rate allows.

    An order stands until the next valid one: there is no watchdog.
    """

    baud = 4800

    def __init__(self, keys: ServerKeys, image: ProcessImage) -> None:
        super().__init__(keys, image)
        if keys.identity is not None:
            raise ValueError("nmea has no identity to give. Set talker to change who is talking")
        self._talker = Talker(image.reads, keys.talker)
        self._listener = Listener(image.writes, Counter())
        self._fast_interval = self._shortest_interval()
        self._fast_turn = self._slow_turn = -1

    @classmethod
    def image_for(cls, keys: ServerKeys) -> ProcessImage:
        image = super().image_for(keys)
        return ProcessImage(with_units(image.reads), with_units(image.writes))

    def receive(self, data: bytes) -> bytes:
        orders = self._listener.values(self._listener.sentences(data), self.clock.now())
        self.image.commands.update((port, x) for port, x in orders if not math.isnan(x))
        return b""

    def tick(self, time: float) -> bytes:
        time += 1e-6  # Three ticks of 0.1 s must not fall just short of 0.3 s.
        fast_turn, slow_turn, unasked = int(time / self._fast_interval), int(time), b""
        if fast_turn != self._fast_turn:
            unasked += self._talker.say(self.image.readings, slow=False)
        if slow_turn != self._slow_turn:
            unasked += self._talker.say(self.image.readings, slow=True)
        self._fast_turn, self._slow_turn = fast_turn, slow_turn
        return unasked

    def _shortest_interval(self) -> float:
        baud = self.keys.baud or self.baud
        room = _MOST_LOAD * baud / self.keys.bits_a_byte - self._talker.size(slow=True)
        for interval in _INTERVALS:
            if self._talker.size(slow=False) / interval <= room:
                return interval
        raise ValueError(f"reads cannot be sent once a second at {baud} baud. Raise baud")
