from hil.cli import _options
from hil.cli._terminal import aligned, print_json, say


def command(as_json: _options.Json = False) -> None:
    """List the serial ports of this machine."""
    from hil.bridge.ports import list_ports

    ports = list_ports()
    if as_json:
        print_json({"ports": ports})
        return
    if not ports:
        say("No serial port was found. Pseudo-terminals work, but are never listed.")
    for line in aligned(
        (p["port"], p["serial_number"] and f"usb:{p['serial_number']}", p["description"])
        for p in ports
    ):
        say(line)
