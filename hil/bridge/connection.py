"""Keeps one device identified and answering, or says why it is not."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from hil.bridge import emulator
from hil.bridge.driver import Driver
from hil.bridge.errors import Disarmed, NoReply, PortFailure, WrongDevice
from hil.bridge.link import Link
from hil.bridge.ports import is_network, open_port_in_background, persistent_name
from hil.bridge.traffic import TrafficLog, is_text
from hil.errors import RunAborted
from hil.host.histogram import Histogram

_Answer = TypeVar("_Answer")

_LEAST_RETRY_SECONDS = 0.3
_SAFE_ATTEMPTS = 5
_MOST_LOGGED = 5  # unanswered requests. More would bury a lost link, or a trip, in the log.


class Connection:
    """``identity`` is empty until the device has been identified; nothing is actuated before.

    ``is_armed`` is cleared whenever the device may have forgotten the run.
    """

    def __init__(self, driver: Driver, timeout: float) -> None:
        self.identity, self.is_armed = "", False
        self.safe_values = [write.raw_safe for write in driver.writes.values()]
        self.counts: Counter[str] = Counter()
        self.round_trips = Histogram()
        self._driver, self._setup, self._timeout = driver, driver.setup, timeout
        self._port, self._clock = self._setup.port, driver.clock
        self._bauds = (self._setup.baud,) if self._setup.baud else driver.bauds
        self._link: Link | None = None
        self._opening: Future[Any] | None = None
        self._log: TrafficLog | None = None
        self._resources = contextlib.ExitStack()
        self._failing_since: dict[str, float] = {}
        self._logged = 0
        self._lost_at: float | None = None

    @property
    def is_up(self) -> bool:
        return self._lost_at is None

    def open(self) -> None:
        """Open the port and identify the device. Many boards reset on opening, so keep asking."""
        if self._setup.log:
            self._log = TrafficLog(self._setup.log)
            self._resources.callback(self._log.close)
        if self._port.startswith(emulator.PREFIX):
            served = emulator.Emulator(self._port, self._setup.placement)
            self._resources.callback(served.close)
            self._port = served.port
        link = self._open_link()
        self._port = persistent_name(self._port)
        deadline = self._clock.now() + self._setup.connect_timeout
        # However long a reply may take, a board that is booting must be asked several times.
        seconds = max(min(self._timeout, self._setup.connect_timeout / 5), _LEAST_RETRY_SECONDS)
        # Each rate is tried twice, as the first request may join the tail of a garbled one.
        for baud in itertools.cycle([baud for baud in self._bauds for _ in range(2)]):
            if baud != link.baud:
                link.set_baud(baud)
            try:
                self._identify(link, seconds)
                break
            except NoReply:
                if self._clock.now() >= deadline:
                    raise WrongDevice(self._diagnosis(link)) from None
        self._bauds = (link.baud,)
        self.counts.clear()

    def retry(self, request: Callable[[], _Answer], attempts: int = _SAFE_ATTEMPTS) -> _Answer:
        """Make a request outside the run's clock, where there is time to try again."""
        link = self._driver.link
        while True:
            link.set_timeout(max(self._timeout, _LEAST_RETRY_SECONDS))
            try:
                return request()
            except NoReply:
                if (attempts := attempts - 1) <= 0:
                    raise
                link.discard_output()

    def attempt(self, purpose: str, request: Callable[[], _Answer]) -> _Answer | None:
        """Make a request within a tick. Return None if it failed and the run can go on."""
        if self._lost_at is not None:
            self._reconnect(self._lost_at)
            return None
        link, start = self._driver.link, self._clock.now()
        link.set_timeout(self._timeout)
        try:
            answer = request()
        except NoReply as error:
            self._no_reply(purpose, start, error)
        except Disarmed as error:
            self._restart(error)
        except PortFailure as error:
            self._drop_link()
            self._lose(str(error))
        else:
            self._failing_since.pop(purpose, None)
            self.round_trips.add(self._clock.now() - start)
            return answer
        return None

    def make_safe(self) -> bool:
        """Send the safe values, on a new link if the old one is gone, but never to a stranger."""
        if self._link is not None and self.is_up:
            with contextlib.suppress(PortFailure):
                return self.retry(lambda: self._driver.make_safe(self.safe_values))
            self._drop_link()
        if self._opening and self._opening.done() and self._opening.exception():
            self._opening = None  # An old failure says nothing of the port as it is now.
        link = self._link or self._open_link()
        self.retry(lambda: self._identify(link, link.time_left), 2 * _SAFE_ATTEMPTS)
        return self.retry(lambda: self._driver.make_safe(self.safe_values))

    def close(self) -> None:
        if self._opening:
            self._opening.add_done_callback(lambda done: done.exception() or done.result().close())
        self._drop_link()
        self._resources.close()

    def _open_link(self, seconds: float | None = None) -> Link:
        """A network port may take seconds to open or fail. After ``seconds`` it is left trying."""
        setup = self._setup
        opening = self._opening = self._opening or open_port_in_background(
            self._port, self._bauds[0], setup.parity, setup.stop_bits
        )
        if not self._clock.finishes(opening, seconds):
            raise NoReply("the port has not opened")
        self._opening = None
        port = opening.result()
        echo = setup.echo and not self._driver.streams  # In a stream, an echo has no fixed place.
        self._link = Link(port, self._clock, echo=echo, log=self._log, counts=self.counts)
        self._driver.attach(self._link)
        return self._link

    def _drop_link(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _identify(self, link: Link, seconds: float) -> None:
        link.set_timeout(seconds)
        identity = self._driver.identify()
        expected = self.identity or self._setup.identity or ""
        # The rig may give a part of the name, but the device that comes back must be the same one.
        is_expected = identity == expected if self.identity else expected in identity
        if not is_expected:
            raise WrongDevice(f"the device says that it is '{identity}', not '{expected}'.")
        self.identity = identity

    def _no_reply(self, purpose: str, start: float, error: NoReply) -> None:
        is_quiet_stream = self._driver.streams and purpose != "write"
        if not is_quiet_stream:
            self._driver.link.discard_output()
            self.counts["requests unanswered"] += 1
            if purpose not in self._failing_since:
                self._log_unanswered(f"{purpose}: {error}")
        since = self._failing_since.setdefault(purpose, start)
        # Measured between attempts, so that one stall of the host is not taken for a lost link.
        if start - since >= self._setup.link_timeout:
            self._lose(f"{error} for {self._setup.link_timeout:g} s")

    def _log_unanswered(self, message: str) -> None:
        self._logged += 1
        if self._logged < _MOST_LOGGED:
            self._setup.emit("link", message)
        elif self._logged == _MOST_LOGGED:
            self._setup.emit("link", f"{message}. From here on these are only counted")

    def _restart(self, error: Disarmed) -> None:
        if self._setup.lockstep:
            raise RunAborted(f"{error}, and with it the controller's state")
        self.counts["restarts"] += 1
        self._setup.emit("warning", f"{error}; starting it again from its safe values")
        self.is_armed, self._lost_at = False, self._clock.now()

    def _lose(self, cause: str) -> None:
        if not self._setup.reconnect or self._setup.lockstep:
            self._setup.emit("link", f"link lost: {cause}", connected=False)
            raise RunAborted(f"the link on {self._setup.port} was lost: {cause}")
        self._setup.emit("warning", f"link lost: {cause}; trying to connect again", connected=False)
        self.counts["links lost"] += 1
        self.is_armed, self._lost_at = False, self._clock.now()
        if self._link:  # It may be only its replies that are lost.
            self._link.set_timeout(self._timeout)
            with contextlib.suppress(NoReply, PortFailure):
                self._driver.make_safe(self.safe_values)
        self._drop_link()

    def _reconnect(self, lost_at: float) -> None:
        """Make one bounded attempt, so that the rest of the rig keeps its clock."""
        seconds = max(self._setup.reconnect, self._setup.link_timeout)
        try:
            self._identify(self._link or self._open_link(self._timeout), self._timeout)
        except (NoReply, PortFailure) as error:
            if isinstance(error, PortFailure):
                self._drop_link()
            if self._clock.now() - lost_at >= seconds:
                raise RunAborted(f"the link was not back within {seconds:g} s: {error}") from None
            return
        self._lost_at = None
        self._failing_since.clear()
        self._setup.emit("link", f"connected again to {self.identity}", connected=True)

    def _diagnosis(self, link: Link) -> str:
        """Tell a wrong port from a wrong baud rate and from wrong firmware, by what came back."""
        heard, port, protocol = link.heard, self._setup.port, self._setup.protocol
        rate = "" if is_network(port) else f" at {' or '.join(map(str, self._bauds))} baud"
        if self._setup.echo and not self._driver.streams:
            return (
                f"no reply was understood on {port}{rate}. If the adapter does not echo, "
                "set echo = false; otherwise check the port, baud and parity."
            )
        if protocol == "modbus" and is_network(port):
            return (
                f"no reply was understood on {port}. Check device_id, and the framing: tcp:// "
                "carries Modbus TCP, and socket:// carries RTU."
            )
        if not heard:
            others = " Check baud, parity and device_id too." if protocol == "modbus" else ""
            return (
                f"nothing answered on {port}{rate} within {self._setup.connect_timeout:g} s. "
                f"Check the port (`hil ports`) and that the device has power.{others}"
            )
        if link.last_sent and link.last_sent[:4] in heard[:4]:
            return (
                f"{port} sends our requests back, and no reply follows. For an adapter that echoes "
                "set echo = true; otherwise the port is looped back."
            )
        if is_text(heard):
            return (
                f"the device on {port} does not speak {protocol}. It sent {heard[:80]!r}. "
                "Check its firmware and the rig's protocol."
            )
        return (
            f"the device on {port} sent what looks like noise{rate}: "
            f"{heard[:24].hex(' ')}. Check baud and parity."
        )
