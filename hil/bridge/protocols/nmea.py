"""NMEA 0183: a `Listener` and a `Talker` of channels, and the host's driver, which is both."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

from hil.bridge.channels import AnyChannel, Channel
from hil.bridge.driver import Driver, Readings
from hil.bridge.errors import NoReply
from hil.bridge.lines import LineFramer
from hil.bridge.link import Link
from hil.bridge.protocols.nmea_sentences import QUANTITIES, SENDABLE, Sentence, decode, encode
from hil.bridge.setup import Setup
from hil.errors import suggest

_IDENTITY = "NMEA 0183"
_LONGEST_LINE = 256  # The standard says 82, which real talkers exceed.
_MOST_NAMED = 30  # of the sentences that were heard instead of the one wanted
_TAG_BLOCK = re.compile(rb"^\\[^\\]*\\")
_TALKER = r"[A-OQ-Z][A-Z0-9]"  # P begins a maker's own sentences.
_SLOW_TYPES = ("VHW", "RMC")
_FAILOVER_SECONDS = 1.5  # Longer than a slow talker's pause, and shorter than the usual `stale`.


class _Selector(NamedTuple):
    """A channel's name taken apart: ``heading``, ``HE.heading``, ``HDT.heading`` or ``HEHDT.…``."""

    quantity: str
    talker: str
    type: str

    @classmethod
    def of(cls, channel: Channel) -> Self:
        source, _, quantity = channel.channel.rpartition(".")
        if quantity not in QUANTITIES:
            raise ValueError(f"nmea has no channel '{quantity}'. {suggest(quantity, QUANTITIES)}")
        types = QUANTITIES[quantity].types
        found = re.fullmatch(f"({_TALKER})?({'|'.join(types)})?", source)
        if not found:
            raise ValueError(
                f"{quantity} cannot be pinned to '{source}'. Name a talker, one of its sentences "
                f'({", ".join(types)}) or both, as in "II{types[0]}.{quantity}"'
            )
        return cls(quantity, found[1] or "", found[2] or "")

    def matches(self, sentence: Sentence) -> bool:
        is_source = self.talker in ("", sentence.talker) and self.type in ("", sentence.type)
        return is_source and self.quantity in sentence.values


def with_units(channels: Mapping[str, AnyChannel]) -> dict[str, AnyChannel]:
    """Give its quantity's unit to each channel that has none and is not scaled."""
    return {
        port: replace(c, unit=QUANTITIES[_Selector.of(c).quantity].unit)
        if not c.unit and c.scale == 1
        else c
        for port, c in channels.items()
    }


class _SourceChooser:
    """Keeps a channel to one source, since two that differ slightly would look like noise.

    Another takes over if its sentence is a better one, or if the first falls invalid or silent.
    """

    def __init__(self, selector: _Selector) -> None:
        self._selector = selector
        self._source: tuple[int, str] | None = None
        self._good_until = -math.inf

    def take(self, sentence: Sentence, now: float) -> float | None:
        if not self._selector.matches(sentence):
            return None
        value = sentence.values[self._selector.quantity]
        rank = QUANTITIES[self._selector.quantity].types.index(sentence.type)
        if self._source and self._source != (rank, sentence.talker):
            is_wanted = rank < self._source[0] or now > self._good_until
            if math.isnan(value) or not is_wanted:
                return None
        self._source = (rank, sentence.talker)
        self._good_until = -math.inf if math.isnan(value) else now + _FAILOVER_SECONDS
        return value


class Listener:
    """Finds sentences in bytes that are cut anywhere, and channels' values in sentences.

    Lines in ``own`` are passed over, as echoes of what was sent.
    """

    def __init__(self, channels: Mapping[str, Channel], counts: Counter[str]) -> None:
        self.own = deque[bytes](maxlen=64)
        self._choosers = {port: _SourceChooser(_Selector.of(c)) for port, c in channels.items()}
        self._framer, self._counts = LineFramer(_LONGEST_LINE, keeps_tail=True), counts

    def sentences(self, data: bytes) -> list[Sentence]:
        dropped = self._framer.dropped
        lines = [_TAG_BLOCK.sub(b"", line).strip() for line in self._framer.feed(data)]
        rejected, sentences = self._framer.dropped - dropped, []
        for line in lines:
            if line not in self.own:
                start = max(line.rfind(b"$"), 0)  # Noise before a sentence does not spoil it.
                sentence = decode(line[start:])
                rejected += bool(start or not sentence or sentence.is_garbled)
                sentences += [sentence] if sentence else []
        self._counts["rejected frames"] += rejected
        return sentences

    def values(self, sentences: Sequence[Sentence], now: float) -> Iterator[tuple[str, float]]:
        """Yield ports and their values, the oldest first."""
        for sentence in sentences:
            for port, chooser in self._choosers.items():
                if (value := chooser.take(sentence, now)) is not None:
                    yield port, value


class Talker:
    """Gathers channels into sentences. Speed and position are slow; all others are fast."""

    def __init__(self, channels: Mapping[str, Channel], talker: str | None) -> None:
        if talker is not None and not re.fullmatch(_TALKER, talker):
            raise ValueError('talker must be two capitals, such as "II", and not begin with P')
        self._ports: dict[tuple[str, str], dict[str, str]] = {}
        for port, channel in channels.items():
            quantity, sender, kind = _Selector.of(channel)
            kind = kind or QUANTITIES[quantity].types[0]
            if kind not in SENDABLE:
                raise ValueError(f'{kind} can only be read. Use channel = "{quantity}"')
            sender = sender or talker or SENDABLE[kind].talker
            ports = self._ports.setdefault((sender, kind), {})
            # HTC has one steering mode, so a second order in it would be ignored.
            if others := [p for name, p in ports.items() if name == quantity or kind == "HTC"]:
                raise ValueError(f"{others[0]} and {port} cannot both be sent in {kind}. Keep one")
            ports[quantity] = port

    def size(self, *, slow: bool) -> int:
        """Return the most bytes that the slow sentences take, or the fast ones."""
        return sum(SENDABLE[k].longest for _, k in self._ports if (k in _SLOW_TYPES) == slow)

    def say(self, values: Mapping[str, float], *, slow: bool) -> bytes:
        """Build the slow or the fast sentences, but not those that have no port in ``values``."""
        return b"".join(
            encode(talker, kind, {name: values.get(p, math.nan) for name, p in ports.items()})
            for (talker, kind), ports in self._ports.items()
            if (kind in _SLOW_TYPES) == slow and any(port in values for port in ports.values())
        )


class NmeaDriver(Driver):
    """Nothing is asked and nothing is acknowledged: each end talks at its own pace."""

    bauds = (4800, 38_400)
    streams = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.reads, self.writes = with_units(self.reads), with_units(self.writes)
        self._talker = Talker(self.writes, setup.talker)
        self._listener = Listener(self.reads, Counter())  # It refuses a bad channel now.
        self._was_found = False

    def attach(self, link: Link) -> None:
        super().attach(link)
        self._listener = Listener(self.reads, link.counts)
        self._unread: dict[str, float] = {}
        self._other_addresses: set[str] = set()
        self._attached_at, self._slow_due = self.clock.now(), -math.inf

    def bytes_a_tick(self) -> int:
        """Count only what is sent, since what is heard has a wire of its own."""
        slow = self._talker.size(slow=True) * min(self.setup.interval, 1.0)
        return self._talker.size(slow=False) + math.ceil(slow)

    def identify(self) -> str:
        """Wait for any sentence, or for one whose address contains the rig's ``identity``.

        Which sentence comes first is chance, so it is no part of the answer.
        """
        wanted = self.setup.identity or ""
        while True:
            addresses = {s.talker + s.type for s in self._hear(self.link.receive())}
            if addresses and wanted in _IDENTITY:
                return _IDENTITY
            if any(wanted in address for address in addresses):
                self._was_found = True
                return f"{_IDENTITY} with {wanted}"
            self._other_addresses = set(sorted(self._other_addresses | addresses)[:_MOST_NAMED])
            # Name them before the connection gives up, or it would blame the protocol. After a
            # lost link, the talker may only be slower to start than the others.
            waited = self.clock.now() - self._attached_at
            if addresses and not self._was_found and waited > 0.7 * self.setup.connect_timeout:
                return f"{_IDENTITY} from {', '.join(sorted(self._other_addresses))}"

    def read(self) -> Readings:
        if not self._hear(self.link.drain()) and not self._unread:
            raise NoReply("no sentence came")
        unread, self._unread = self._unread, {}
        return unread

    def write(self, values: Sequence[float]) -> None:
        by_port = dict(zip(self.writes, values, strict=True))
        data = self._talker.say(by_port, slow=False)
        if (now := self.clock.now()) >= self._slow_due:
            self._slow_due = now + 1.0 - self.setup.interval / 2
            data += self._talker.say(by_port, slow=True)
        self._send(data)

    def make_safe(self, values: Sequence[float]) -> bool:
        safe = {p: x for p, x in zip(self.writes, values, strict=True) if not math.isnan(x)}
        self._send(self._talker.say(safe, slow=False) + self._talker.say(safe, slow=True))
        return False

    def _hear(self, data: bytes) -> list[Sentence]:
        sentences = self._listener.sentences(data)
        self._unread.update(self._listener.values(sentences, self.clock.now()))
        return sentences

    def _send(self, data: bytes) -> None:
        self._listener.own.extend(data.splitlines())
        try:
            self.link.send(data)
        except NoReply:  # In a controller's step, the connection would take this for a quiet tick.
            self.link.discard_output()
            raise
