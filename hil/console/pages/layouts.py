"""Which panels each role's page has, and where."""

from hil.console.panels.alarm_list import AlarmList
from hil.console.panels.dialogs import briefing, end_button
from hil.console.panels.entries import controls
from hil.console.panels.event_list import event_list
from hil.console.panels.faceplates import faceplates
from hil.console.panels.faults import Faults
from hil.console.panels.heading import heading, stop_button
from hil.console.panels.process import process_picture
from hil.console.panels.time_controls import backtracking, run_buttons
from hil.console.panels.trends import Trends
from hil.console.panels.truth import true_and_indicated
from hil.console.screen import Screen
from hil.console.widgets import box, button, mark


def operator(screen: Screen) -> None:
    """The trainee's page."""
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


def instructor(screen: Screen) -> None:
    board = screen.board
    with heading(screen, "Instructor"):
        run_buttons(screen)
        briefing(screen, at_start=False)
        (stop_button if board.layout["has_devices"] else end_button)(screen)
        close = button("Close session", lambda: screen.ask({"close": None}))
    screen.keep(lambda: mark(close, hidden=board.state != "ended" or board.closed))
    with box("div", "desk instructor"):
        with box("div", "stack"):
            process_picture(screen, "Process, true values")
            with box("div", "pair"):
                true_and_indicated(screen)
                event_list(screen, "Trainee's actions", board.actions)
            AlarmList(screen)
        with box("div", "stack"):
            Faults(screen)
            controls(screen, "Conditions")
            backtracking(screen)
            faceplates(screen)
            event_list(screen, "Events", board.events)
        with box("div", "stack"):
            Trends(screen)


def watch(screen: Screen) -> None:
    """The read-only view of any run."""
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
