"""The picture that a command draws: its heading and frame, and saving it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from hil.errors import InputError
from hil.files.saving import saving
from hil.report.page import legible
from hil.report.style import INK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_HEADING = 80


def picture_kind(path: Path, overwrite: bool) -> str:
    """Return png, svg or html. Refuse any other name, and a file that is in the way."""
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "html"):
        raise InputError(f"{path}: a picture is drawn as .png, .svg or .html. Use one of these.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Name another file, or add --overwrite.")
    return kind


def save_figure(path: Path, heading: str, draw: Callable[[], Figure]) -> Path:
    """Draw a figure under a heading, and save it in the format of the path's suffix."""
    import matplotlib
    from matplotlib.text import Text

    heading = " ".join(heading.split())
    if len(heading) > _LONGEST_HEADING:
        heading = f"{heading[: _LONGEST_HEADING - 1]}…"
    # A user's names are not mathematics, and a letter that the font lacks is not worth a warning.
    style = matplotlib.rc_context({"text.parse_math": False, "font.size": 9})
    with style, warnings.catch_warnings(), saving(path) as draft:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw()
        figure.suptitle(heading, x=0.01, ha="left", size=13, weight="bold", color=INK)
        for axes in figure.get_axes():
            axes.spines[["top", "right"]].set_visible(False)
        for text in figure.findobj(Text):
            text.set_text(legible(text.get_text()))
        figure.savefig(draft, format=path.suffix.lower()[1:], dpi=130)
    return path
