"""Lets blocks give back what they hold, such as files and libraries, once their rig is done."""

import logging
from collections.abc import Mapping
from typing import Any


def release_resources(blocks: Mapping[str, Any]) -> None:
    """Go from the last built to the first. A failure is only a warning: the run is over."""
    for name, block in reversed(list(blocks.items())):
        try:
            block.release_resources()
        except Exception as error:
            logging.getLogger("hil").warning(
                "%s: its resources were not released: %s: %s", name, type(error).__name__, error
            )
