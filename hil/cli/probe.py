import math
from typing import Any

import typer

from hil.cli import _options
from hil.cli._terminal import print_json, say, say_rows


def command(
    rig: _options.Rig, assignments: _options.Set = None, as_json: _options.Json = False
) -> None:
    """Show each device's raw and scaled readings, without actuating."""
    from hil.rigfile.overrides import parse_overrides
    from hil.rigfile.probing import probe

    devices = probe(rig, set=parse_overrides(assignments or []))
    for name, device in devices.items():
        if "error" in device:
            say(f"{name}: {device['error']}", label="error: ", colour="red", err=True)
        elif not as_json:
            _show(name, device)
    if as_json:
        print_json({"devices": devices})
    raise typer.Exit(2 if any("error" in device for device in devices.values()) else 0)


def _show(name: str, device: dict[str, Any]) -> None:
    if device.keys() >= {"identity", "reads", "writes"}:
        say(f": {device['identity']}", label=name)
        rows = [*map(_read_row, device["reads"]), *map(_write_row, device["writes"])]
        say_rows([("", "port", "channel", "raw", "value"), *rows])
    else:
        say(": " + ", ".join(f"{key} = {value}" for key, value in device.items()), label=name)


def _read_row(read: dict[str, Any]) -> tuple[str, ...]:
    value = _shown(read["value"], read["unit"]) + ("  OUT OF RANGE" if read["out_of_range"] else "")
    return "read", read["port"], read["channel"], _shown(read["raw"]), value


def _write_row(write: dict[str, Any]) -> tuple[str, ...]:
    safe = "" if write["safe"] is None else f"safe at {_shown(write['safe'], write['unit'])}"
    return "write", write["port"], write["channel"], _shown(write["raw"]), safe


def _shown(number: float, unit: str = "") -> str:
    return "-" if math.isnan(number) else f"{number:.7g} {unit}".rstrip()
