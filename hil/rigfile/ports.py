"""What a rig says of a block's ports: what feeds each input, and where commands rest and stop."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from hil.engine.calling import arguments_for
from hil.engine.names import port_of
from hil.engine.rig import Limits, Part, Wire
from hil.errors import RigError
from hil.expressions.formula import Formula
from hil.expressions.parsing import names_in
from hil.rigfile.arguments import checked, construct, refuse_unknown


def input_feeds(part: Part, wiring: Mapping[str, Any]) -> dict[str, Wire | float]:
    """Return a wire or a constant for each input, in the block's order."""
    block, place = part.block, (*part.place, "inputs")
    refuse_unknown(wiring, block.inputs, place, "input")
    defaults = _defaults(block, "advance" if part.section == "plants" else "step")
    wiring = {**block.signals, **wiring} if isinstance(block, Formula) else wiring
    feeds: dict[str, Wire | float] = {}
    for port in block.inputs:
        feed = wiring.get(port)
        if isinstance(feed, Wire):
            feeds[port] = feed
        elif isinstance(feed, str):
            feeds[port] = Wire(signal=feed)
        elif isinstance(feed, Mapping):
            feeds[port] = construct(Wire, feed, (*place, port))
        elif isinstance(feed, bool):
            feeds[port] = float(feed)
        elif feed is not None:
            feeds[port] = checked(feed, float, (*place, port))
        elif port in defaults:
            feeds[port] = float(defaults[port])
        else:
            remedy = f'Give it a number or a signal, as in inputs = {{ {port} = "block.port" }}.'
            raise RigError(place, f"'{port}' is not wired. {remedy}")
    return feeds


def resting_values(part: Part) -> list[float] | None:
    """Return the block's ``u0`` for each of a plant's inputs, or of a controller's commands."""
    u0 = getattr(part.block, "u0", None)
    if u0 is None or part.section not in ("plants", "controllers"):
        return None
    count = len(part.block.inputs if part.section == "plants" else part.commands)
    try:
        return [float(value) for value in np.broadcast_to(np.ravel(u0), count)]
    except (TypeError, ValueError):
        raise RigError(part.place, f"u0 must be one number, or {count} of them.") from None


def command_limits(part: Part, table: Mapping[str, Any]) -> dict[str, Limits]:
    """Each key holds one entry for every command, or a table with an entry for some."""
    outputs, place = part.commands, part.place

    def by_output(key: str, hint: Any) -> dict[str, Any]:
        if key not in table:
            return {}
        entries = table[key] if isinstance(table[key], dict) else dict.fromkeys(outputs, table[key])
        if key == "limits" and not all(isinstance(e, Collection) for e in entries.values()):
            raise RigError((*place, key), "give [lowest, highest].")
        refuse_unknown(entries, outputs, (*place, key), "output")
        return {port: checked(entry, hint, (*place, key)) for port, entry in entries.items()}

    ranges, rates = by_output("limits", list[float]), by_output("rate_limit", float)
    if not all(len(pair) == 2 and pair[0] < pair[1] for pair in ranges.values()):
        raise RigError((*place, "limits"), "give [lowest, highest].")
    if not all(rate > 0 for rate in rates.values()):
        raise RigError((*place, "rate_limit"), "give the largest change in a second, above 0.")
    limits = {}
    for port in ranges | rates:
        low, high = ranges.get(port, (-math.inf, math.inf))
        limits[port] = Limits(low, high, rates.get(port, math.inf))
    return limits


def mentioned_ports(tables: Mapping[str, Any]) -> Mapping[str, Sequence[str]]:
    """Map a block's name to whatever follows it in a text such as ``"log.flow"``, anywhere."""
    mentions: dict[str, dict[str, None]] = defaultdict(dict)
    pending: list[Any] = [tables]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            for name in (value, *names_in(value)):
                block, _, port = port_of(name).partition(".")
                mentions[block][port] = None
        elif isinstance(value, dict):
            pending += reversed(value.values())
        elif isinstance(value, list):
            pending += (item for item in reversed(value) if isinstance(item, str | dict))
    return {block: list(filter(None, ports)) for block, ports in mentions.items()}


def _defaults(block: Any, method: str) -> dict[str, float]:
    """Return the values of the inputs that may be left unwired."""
    defaults = {
        port: argument.default
        for port, argument in arguments_for(getattr(block, method), block.inputs).items()
        if isinstance(argument.default, int | float)
    }
    return defaults | dict(getattr(block, "defaults", {}))
