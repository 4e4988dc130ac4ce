"""The trainee's page."""

from __future__ import annotations

from hil.console.panels.alarm_list import AlarmList
from hil.console.panels.dialogs import briefing
from hil.console.panels.entries import controls
from hil.console.panels.event_list import event_list
from hil.console.panels.faceplates import faceplates
from hil.console.panels.heading import heading, stop_button
from hil.console.panels.process import process_picture
from hil.console.panels.trends import Trends
from hil.console.screen import Screen
from hil.console.widgets import box


def build(screen: Screen) -> None:
    with heading(screen, "Operator"):
        briefing(screen, at_start=True)
        if screen.board.layout["has_devices"]:
            stop_button(screen)
    with box("div", "desk"):
        with box("div", "stack"):
            process_picture(screen)
            AlarmList(screen)
        with box("div", "stack"):
            faceplates(screen)
            controls(screen, "Controls")
            event_list(screen, "Events", screen.board.events)
        with box("div", "stack"):
            Trends(screen)
