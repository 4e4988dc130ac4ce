"""Starts ``hil serve`` for a port that is written ``serve:RIG``."""

from __future__ import annotations

import subprocess
import sys

from hil.blocks import Placement
from hil.bridge.errors import PortFailure

PREFIX = "serve:"


class Emulator:
    """Another process, at the run's own speed. It ends when its input closes, so also if we die."""

    def __init__(self, port: str, placement: Placement) -> None:
        rig = port.removeprefix(PREFIX)
        beside = placement.folder / rig
        if beside.is_file() or (beside / "rig.toml").is_file():
            rig = str(beside)
        options = ["--speed", str(placement.speed or 1), "--until-input-ends"]
        # In a session of its own it outlives a Ctrl-C, and is there to confirm the safe values.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hil", "serve", rig, *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdout
        self.port = self._process.stdout.readline().removeprefix("port:").strip()
        if not self.port:
            self.close()
            raise PortFailure(f"`hil serve {rig}` did not start.")

    def close(self) -> None:
        try:
            self._process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
