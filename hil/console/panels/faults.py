"""The instructor's list of faults, and the form that injects another."""

from typing import Any

from hil.console.link import Message
from hil.console.scales import number_in
from hil.console.screen import Screen
from hil.console.widgets import box, button, choice, mark, panel, text

# An injected fault is on from now until it is cleared.
_NOT_OFFERED = ("signal", "name", "at", "until", "when", "after")


class Faults:
    def __init__(self, screen: Screen) -> None:
        self._screen, self._board = screen, screen.board
        self._types = self._board.layout["fault_types"]
        self._listed: object = None
        with panel("Faults", "faults")[1]:
            self._list = box("ul")
            with screen.form(_injection, "inject"):
                choice("Signal to fault", self._board.layout["faultable"], name="signal")
                choice("Kind of fault", list(self._types), self._offer_keys, name="type")
                self._keys = box("div", "keys")
                screen.enable(text("button", "Inject"))
        self._offer_keys(next(iter(self._types)))
        screen.keep(self._draw)

    def _offer_keys(self, kind: str) -> None:
        self._keys.clear()
        with self._keys:
            for need in ("required", "optional"):
                for key in (key for key in self._types[kind][need] if key not in _NOT_OFFERED):
                    hint = key if need == "required" else f"{key} (optional)"
                    box("input", name=key, aria_label=key, placeholder=hint)

    def _draw(self) -> None:
        board = self._board
        faults = board.notes.get("faults", [])
        if self._listed != (faults, board.is_alive):
            self._listed = (faults, board.is_alive)
            self._list.clear()
            with self._list:
                for fault in faults:
                    self._row(fault)

    def _row(self, fault: Message) -> None:
        name, what = fault["name"], f"{fault['type']} on {fault['signal']}"
        with box("li", data_active=fault["active"]):
            text("span", "● On" if fault["active"] else "○ Due", "state")
            with box("div", "what"):
                text("strong", name)
                text("span", "" if what in name else what, "detail")
            clear = button("Clear", lambda: self._screen.act({"clear": name}))
            mark(clear, aria_label=f"Clear {name}", disabled=not self._board.is_alive)


def _injection(fields: dict[str, str]) -> Message:
    table: dict[str, Any] = {key: fields.pop(key, "") for key in ("signal", "type")}
    table |= {key: number_in(words) for key, words in fields.items() if words.strip()}
    return {"act": {"inject": table}}
