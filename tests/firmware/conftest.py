import os

import pytest

from support import uno


@pytest.fixture(scope="session")
def workshop(tmp_path_factory):
    if not uno.is_installed():
        pytest.skip(f"the firmware's tests need the Debian packages {uno.PACKAGES}")
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent  # The workers of one session share it.
    return uno.Workshop(folder / "firmware")


@pytest.fixture
def plug_in(workshop):
    """Makes boards, from the name of an example or from compiled firmware."""
    boards = []

    def plug_in(firmware):
        if isinstance(firmware, str):
            firmware = workshop.example(firmware)
        boards.append(uno.Uno(workshop.emulator, firmware))
        return boards[-1]

    yield plug_in
    for board in boards:
        board.unplug()
