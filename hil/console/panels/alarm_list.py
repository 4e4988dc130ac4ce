"""The alarm summary: unacknowledged first, then by priority, then the newest."""

from typing import Any

from hil.console.board import PRIORITIES
from hil.console.drawing import priority_symbol, reading_of
from hil.console.link import Message
from hil.console.scales import clock, short
from hil.console.screen import Screen
from hil.console.widgets import box, button, choice, mark, markup, panel, text

_STATES = {
    "unacknowledged": "Unacknowledged",
    "returned": "Returned, unacknowledged",
    "acknowledged": "Acknowledged",
    "normal": "Normal",
}
_SHELF_TIMES = {"60": "1 min", "300": "5 min", "900": "15 min", "3600": "1 h"}


class AlarmList:
    """Each alarm keeps its row, hidden while all is well, so a redraw never takes the focus."""

    def __init__(self, screen: Screen) -> None:
        self.screen, self.shelf_time = screen, "300"
        heading, body = panel("Alarms", "alarms")
        with heading:
            with box("label"):
                text("span", "Shelve for")
                choice("Shelve for", _SHELF_TIMES, self._choose, self.shelf_time)
            screen.enable(button("Acknowledge all", lambda: screen.act({"acknowledge": "all"})))
        with body:
            self._calm = text("p", "No alarms.", "empty")
            with box("ul") as self._list:
                self._rows = {a["name"]: _Row(self, a) for a in screen.board.layout["alarms"]}
        screen.keep(self._draw)

    def _choose(self, seconds: str) -> None:
        self.shelf_time = seconds

    def _draw(self) -> None:
        alarms = sorted(self.screen.board.notes.get("alarms", []), key=_urgency)
        for place, alarm in enumerate(alarms):
            row = self._rows[alarm["name"]]
            row.draw(alarm)
            if self._list.default_slot.children[place] is not row.element:
                row.element.move(target_index=place)
        mark(self._calm, hidden=any(map(_is_listed, alarms)))


class _Row:
    def __init__(self, alarms: AlarmList, setting: dict[str, Any]) -> None:
        self._alarms, self._setting, self._is_shelved = alarms, setting, False
        screen, name = alarms.screen, setting["name"]
        with box("li", f"alarm {setting['priority']}", hidden=True) as self.element:
            markup("mark").content = priority_symbol(screen.board, setting["priority"])
            self._since = text("time")
            with box("div", "what"):
                text("strong", name)
                self._state = text("span", classes="state")
                self._detail = text("span", classes="detail")
            self._acknowledge = button(
                "Ack", lambda: screen.act({"acknowledge": name}), aria_label=f"Acknowledge {name}"
            )
            self._shelve = button("Shelve", self._toggle_shelf, "shelve")

    def draw(self, alarm: Message) -> None:
        board, setting = self._alarms.screen.board, self._setting
        self._is_shelved = bool(alarm["shelved_for"])
        state = "shelved" if self._is_shelved else alarm["state"]
        mark(self.element, hidden=not _is_listed(alarm), data_state=state)
        if not _is_listed(alarm):
            return
        self._since.text = "" if alarm["since"] is None else clock(alarm["since"])
        self._state.text = _STATES.get(state) or f"Shelved, {clock(alarm['shelved_for'])} left"
        sides = [side for side in ("below", "above") if setting.get(side) is not None]
        causes = [f"{side} {short(setting[side])}" for side in sides]
        limits = " or ".join(causes + ["missing"] * setting["missing"])
        signal = setting["signal"]
        now = f", now {reading_of(board, board.indicated(signal))}" if signal in board.units else ""
        self._detail.text = f"{signal} {limits}{now}"
        self._shelve.text = verb = "Unshelve" if self._is_shelved else "Shelve"
        mark(self._shelve, aria_label=f"{verb} {setting['name']}", disabled=not board.is_alive)
        mark(self._acknowledge, disabled=not (board.is_alive and needs_acknowledging(alarm)))

    async def _toggle_shelf(self) -> None:
        seconds = 0 if self._is_shelved else int(self._alarms.shelf_time)
        await self._alarms.screen.act({"shelve": self._setting["name"], "seconds": seconds})


def needs_acknowledging(alarm: Message) -> bool:
    return alarm["state"] in ("unacknowledged", "returned") and not alarm["shelved_for"]


def _is_listed(alarm: Message) -> bool:
    return bool(alarm["state"] != "normal" or alarm["shelved_for"])


def _urgency(alarm: Message) -> tuple[bool, bool, int, float]:
    rank = PRIORITIES.index(alarm["priority"])
    return bool(alarm["shelved_for"]), not needs_acknowledging(alarm), rank, -(alarm["since"] or 0)
