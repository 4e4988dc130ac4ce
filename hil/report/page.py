"""The shell of every page: templates that escape all text, and the way figures are written."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.files.saving import saving
from hil.recording.amounts import amount

if TYPE_CHECKING:
    from jinja2 import Environment

_NOT_TEXT = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def legible(text: str) -> str:
    """Replace terminal codes, and what else XML forbids or UTF-8 cannot hold, with "?"."""
    return _NOT_TEXT.sub("?", text)


def write_page(path: Path, template: str, /, **content: Any) -> Path:
    """Fill a template of this package, which extends ``base.html`` and may call ``parts``."""
    page = _environment().get_template(template).render(content)
    with saving(path) as draft:
        draft.write_text(legible(page), encoding="utf-8")
    return path


def moment(seconds: float | None) -> str:
    """Write a time with enough digits to tell one tick from the next."""
    return "–" if seconds is None else f"{seconds:,.10g} s"


@cache
def _environment() -> Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(amount=amount, moment=moment)
    environment.globals["parts"] = environment.get_template("parts.html").module
    return environment
