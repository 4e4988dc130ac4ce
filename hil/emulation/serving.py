"""Runs a rig for as long as someone may want to talk to it."""

import os
import threading
from collections.abc import Callable, Mapping
from typing import Any

from hil.engine.rig import SECTIONS
from hil.engine.run_writer import log_warning
from hil.errors import InputError
from hil.loop import Loop
from hil.recording.result import Entry
from hil.rigfile.document import RigSource, read_document

_TEN_YEARS = 3.2e8


def serve(
    rig: RigSource,
    *,
    port: str | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    speed: float | None = None,
    on_ready: Callable[[str], None] = print,
    stop: threading.Event | None = None,
) -> None:
    """Serve a rig that has a ``server`` block, until interrupted or ``stop`` is set.

    ``on_ready`` is given the port that clients should open. The rig's duration is ignored unless
    ``set`` overrides it, and nothing is recorded without ``out``.
    """
    document = read_document(rig)
    servers = [
        name
        for section in SECTIONS
        if isinstance(blocks := document.tables.get(section), dict)
        for name, table in blocks.items()
        if isinstance(table, dict) and table.get("type") == "server"
    ]
    if not servers:
        raise InputError(
            f'{document.label} has no block of type "server", so there is nothing to serve. '
            "tclab-emulator, reactor-modbus and ship-nmea are examples."
        )
    overrides = {"run.duration": _TEN_YEARS, **(set or {})}
    if speed is not None:
        overrides["run.speed"] = speed
    if port:
        overrides[f"{servers[0]}.port"] = port

    def hear(entry: Entry) -> None:
        if entry["source"] in servers and "port" in entry:
            on_ready(entry["port"])
        log_warning(entry)

    def stop_if_asked(loop: Loop) -> None:
        if stop and stop.is_set():
            loop.close()

    record = out is not None
    Loop(document, seed=seed, set=overrides, out=out, record=record, on_event=hear).run(
        stop_if_asked
    )
