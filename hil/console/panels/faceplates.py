"""A faceplate for each controller: measurement, set point, outputs and manual/auto."""

from typing import Any

from hil.console.drawing import Drawing, reading_of
from hil.console.panels.entries import entry
from hil.console.screen import Screen
from hil.console.widgets import box, button, mark, markup, panel, text


def faceplates(screen: Screen) -> None:
    for controller in screen.board.layout["controllers"]:
        _faceplate(screen, controller)


def _faceplate(screen: Screen, controller: dict[str, Any]) -> None:
    board, name, outputs = screen.board, controller["name"], controller["outputs"]

    def is_manual() -> bool:
        return board.value(controller["manual"]) == 1

    heading, body = panel(name, "faceplate")
    with heading:
        _mode(screen, name, controller["manual"])
    with body:
        if (measurement := controller["measurement"]) in board.units:
            with box("div", "line"):
                _reading(screen, "PV", board.read_by(controller))
                text("span", measurement + ".true" * controller["reads_true"], "source")
            _indicator(screen, measurement, board.read_by(controller))
        if controller["setpoint"] in board.units:
            with box("div", "line"):
                _reading(screen, "SP", controller["setpoint"])
                entry(screen, controller["setpoint"], f"{name} set point")
        for output in (each for each in outputs if each in board.units):
            port = output.removeprefix(f"{name}.")
            with box("div", "line"):
                _reading(screen, port if outputs[1:] else "OUT", output)
                entry(screen, output, f"{name} {port if outputs[1:] else 'output'}", is_manual)
            _indicator(screen, output, output)


def _mode(screen: Screen, name: str, manual: str) -> None:
    board = screen.board
    if manual not in board.layout["controls"]:
        shown = text("span", classes="mode")
        screen.keep(lambda: shown.set_text("Manual" if board.value(manual) == 1 else "Auto"))
        return
    with box("div", "switch", role="group", aria_label=f"{name} mode"):
        _mode_button(screen, "Auto", manual, 0)
        _mode_button(screen, "Manual", manual, 1)


def _mode_button(screen: Screen, words: str, manual: str, mode: int) -> None:
    screen.enable(switch := button(words, lambda: screen.act({"set": {manual: mode}})))
    screen.keep(lambda: mark(switch, aria_pressed=screen.board.value(manual) == mode))


def _reading(screen: Screen, label: str, name: str) -> None:
    text("span", label, "label")
    shown = text("output", classes="value", aria_live="off", data_signal=name)
    screen.keep(lambda: shown.set_text(reading_of(screen.board, name)))


def _indicator(screen: Screen, name: str, pointer: str) -> None:
    place = markup("indicator")

    def draw() -> None:
        drawing = Drawing(screen.board, 280, 36)
        drawing.indicator(7, 10, 266, name, pointer)
        place.content = drawing.svg(f"{name} on its scale")

    screen.keep(draw)
