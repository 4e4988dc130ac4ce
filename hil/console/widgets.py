"""Plain HTML controls, which the keyboard and screen readers know. Text is always set as text."""

import json
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

from nicegui import ui
from nicegui.element import Element
from nicegui.elements.mixins.text_element import TextElement
from nicegui.events import GenericEventArguments

_SUBMIT = "(event) => emit(Object.fromEntries(new FormData(event.target)))"
# Only what was sent: to wipe the start of the next entry would turn 45 into 5.
_EMPTY = """(form, sent) => form?.querySelectorAll("input").forEach((field) => {
  if (field.value === sent[field.name]) field.value = "";
})"""


def box(tag: str, classes: str = "", **attributes: Any) -> Element:
    element = Element(tag).classes(classes)
    mark(element, **attributes)
    return element


def text(tag: str, words: str = "", classes: str = "", **attributes: Any) -> TextElement:
    element = TextElement(tag=tag, text=words).classes(classes)
    mark(element, **attributes)
    return element


def mark(element: Element, **attributes: Any) -> None:
    """Set attributes, with ``_`` for ``-``. Only a change is sent to the browser."""
    for name, value in attributes.items():
        if element.props.get(key := name.replace("_", "-")) != value:
            element.props[key] = value
            element.update()


def markup(classes: str = "") -> ui.html:
    """Return a place for markup that was built here, with every name in it escaped."""
    return ui.html(sanitize=False).classes(classes)


def button(words: str, press: Callable[[], Any], classes: str = "", **more: Any) -> TextElement:
    return text("button", words, classes, type="button", **more).on("click", press, [])


def form(submit: Callable[[dict[str, str]], Awaitable[bool]], classes: str) -> Element:
    """Return a form that Enter submits. It is emptied if ``submit`` says that all went well."""
    element = box("form", classes, autocomplete="off")

    async def submitted(event: GenericEventArguments) -> None:
        sent = {str(name): str(value) for name, value in dict(event.args).items()}
        if await submit(dict(sent)):
            arguments = f"getHtmlElement({element.id}), {json.dumps(sent)}"
            element.client.run_javascript(f"({_EMPTY})({arguments})")

    return element.on("submit.prevent", submitted, js_handler=_SUBMIT)


def choice(
    label: str,
    options: Mapping[str, str] | Iterable[str],
    choose: Callable[[str], Any] | None = None,
    chosen: str | None = None,
    **attributes: Any,
) -> Element:
    """Return a drop-down list. A mapping gives the words for each value."""
    words = dict(options) if isinstance(options, Mapping) else {each: each for each in options}
    with box("select", aria_label=label, **attributes) as element:
        for value, shown in words.items():
            text("option", shown, value=value, selected=True if value == chosen else None)

    def changed(event: GenericEventArguments) -> Any:
        return choose(event.args) if choose and event.args in words else None

    return element.on("change", changed, js_handler="(event) => emit(event.target.value)")


def panel(title: str, classes: str = "") -> tuple[Element, Element]:
    """Return a titled panel's heading, which has room for tools, and its body."""
    with box("section", f"panel {classes}", aria_label=title):
        with box("header") as heading:
            text("h2", title)
        return heading, box("div", "body")
