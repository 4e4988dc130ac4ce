"""A list of the latest events, newest first."""

from collections.abc import Reversible
from html import escape

from hil.console.link import Message
from hil.console.scales import clock
from hil.console.screen import Screen
from hil.console.widgets import mark, markup, panel


def event_list(screen: Screen, title: str, entries: Reversible[Message]) -> None:
    with panel(title, "events")[1] as body:
        place = markup()
    mark(body, tabindex=0)  # so that the keyboard can scroll it

    def draw() -> None:
        rows = "".join(map(_row, reversed(entries)))
        place.content = f"<ul>{rows}</ul>" if rows else '<p class="empty">Nothing yet.</p>'

    screen.keep(draw)


def _row(entry: Message) -> str:
    # For a process alarm, what happened says more than that the annunciator told of it.
    subject = entry["kind"] if "alarm" in entry or not entry["source"] else entry["source"]
    source = f"<strong>{escape(subject)}</strong>"
    words = f"{source} {escape(entry['message'])}"
    return f"<li><time>{clock(entry['time'])}</time><span>{words}</span></li>"
