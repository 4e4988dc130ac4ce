"""The instructor's hold on time: run, freeze, speed, snapshots and backtracking."""

from hil.console.scales import clock, seconds_in, short
from hil.console.screen import Screen
from hil.console.widgets import box, button, choice, mark, panel, text

_SPEEDS = (0.5, 1, 2, 5, 10, 20, 60, 120, 300, 1000)


def run_buttons(screen: Screen) -> None:
    board = screen.board
    is_real = board.layout["has_devices"]
    with box("div", "switch", role="group", aria_label="Clock"):
        run = button("Run", lambda: screen.ask({"run": None}))
        freeze = button("Freeze", lambda: screen.ask({"freeze": None}))
    usual = board.notes.get("speed", 1)
    speeds = {f"{each:g}": f"×{short(each)}" for each in sorted({*_SPEEDS, usual})}
    speed = choice("Speed", speeds, lambda new: screen.ask({"speed": float(new)}), f"{usual:g}")

    def draw() -> None:
        mark(run, aria_pressed=board.state == "running", disabled=not board.is_alive)
        mark(freeze, aria_pressed=board.state == "frozen", disabled=is_real or not board.is_alive)
        mark(speed, disabled=is_real or not board.is_alive)

    screen.keep(draw)


def backtracking(screen: Screen) -> None:
    board = screen.board
    heading, body = panel("Backtrack")
    if board.layout["has_devices"]:
        with body:
            text("p", "Real equipment cannot be frozen, hurried or taken back in time.", "empty")
        return

    with heading:
        screen.enable(button("Take snapshot", lambda: screen.ask({"snapshot": None})))
    with body:
        with screen.form(lambda got: {"backtrack": seconds_in(got.get("time", ""))}, "entry"):
            box("input", name="time", aria_label="Earlier time", placeholder="earlier time, m:ss")
            screen.enable(text("button", "Go back"))
        shelf = box("div", "snapshots")
    listed: list[float] = []

    def snapshot_button(time: float) -> None:
        button(f"Back to {clock(time)}", lambda: screen.ask({"backtrack": time}))

    def draw() -> None:
        if listed != (times := board.notes.get("snapshots", []) if board.is_alive else []):
            listed[:] = times
            shelf.clear()
            with shelf:
                for time in times:
                    snapshot_button(time)

    screen.keep(draw)
