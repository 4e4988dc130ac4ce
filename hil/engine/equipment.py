"""Tells which blocks are devices, and fills in what they leave out of `Equipment`."""

from typing import Any, cast

from hil.blocks import Equipment


def as_equipment(block: Any) -> Equipment | None:
    """Return a device with every member of the protocol, or None for any other block."""
    is_device = Equipment in type(block).__mro__ or getattr(block, "real_time", False)
    if is_device or any(implements(block, method) for method in ("open", "safe", "close")):
        return cast(Equipment, _Completed(block))
    return None


def implements(block: Any, method: str) -> bool:
    """Whether a block or a device has its own ``method``, and not just the protocol's default."""
    default = getattr(Equipment, method)
    found = getattr(block, method, default)
    return getattr(found, "__func__", found) is not default


class _Defaults(Equipment):
    pass


_DEFAULTS = _Defaults()


class _Completed:
    """Looks each member up anew, since a device's change as it runs."""

    def __init__(self, block: Any) -> None:
        object.__setattr__(self, "_block", block)

    def __getattr__(self, member: str) -> Any:
        default = getattr(_DEFAULTS, member)
        return getattr(self._block, member, default)

    def __setattr__(self, member: str, value: Any) -> None:
        if hasattr(self._block, member):
            setattr(self._block, member, value)
