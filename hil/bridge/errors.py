"""What can go wrong between the host and a device, from the mildest up."""

from hil.errors import HilError


class NoReply(HilError):
    """No usable answer came in time. The next request may well succeed."""


class Disarmed(HilError):
    """The device has forgotten the run: it was reset, or its watchdog acted."""


class PortFailure(HilError):
    """The port itself does not work: it is missing, busy, forbidden or was unplugged."""


class WrongDevice(HilError):
    """Something answers, but it is not what the rig describes."""
