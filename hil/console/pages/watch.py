"""The read-only view of any run."""

from __future__ import annotations

from hil.console.panels.event_list import event_list
from hil.console.panels.faceplates import faceplates
from hil.console.panels.heading import heading
from hil.console.panels.process import process_picture
from hil.console.panels.trends import Trends
from hil.console.panels.truth import true_and_indicated
from hil.console.screen import Screen
from hil.console.widgets import box


def build(screen: Screen) -> None:
    heading(screen, "Watching")
    with box("div", "desk"):
        with box("div", "stack"):
            process_picture(screen)
            event_list(screen, "Events", screen.board.events)
        with box("div", "stack"):
            faceplates(screen)
            true_and_indicated(screen)
        with box("div", "stack"):
            Trends(screen)
