"""Starts ``hil serve`` for a port that is written ``serve:RIG``."""

from hil.blocks import Placement
from hil.bridge.errors import PortFailure
from hil.host.processes import Child

PREFIX = "serve:"


class Emulator:
    """Another process, at the run's own speed. It ends when its input closes, so also if we die."""

    def __init__(self, port: str, placement: Placement) -> None:
        rig = port.removeprefix(PREFIX)
        beside = placement.folder / rig
        if beside.is_file() or (beside / "rig.toml").is_file():
            rig = str(beside)
        options = ["--speed", str(placement.speed or 1), "--until-input-ends"]
        self._child = Child("hil", "serve", rig, *options)
        self.port = self._child.stdout.readline().decode().removeprefix("port:").strip()
        if not self.port:
            self.close()
            raise PortFailure(f"`hil serve {rig}` did not start.")

    def close(self) -> None:
        self._child.hang_up()
        with self._child.stdout:
            self._child.end(patience=5)
