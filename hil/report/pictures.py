"""Saving the picture that a command draws."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from hil.errors import InputError
from hil.recording.files import saving

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture_kind(path: Path, overwrite: bool) -> str:
    """Return png, svg or html. Refuse any other name, and a file that is in the way."""
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "html"):
        raise InputError(f"{path}: a picture is drawn as .png, .svg or .html. Use one of these.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Name another file, or add --overwrite.")
    return kind


def save_figure(path: Path, draw: Callable[[], Figure]) -> Path:
    """Draw a figure, and save it in the format of the path's suffix."""
    import matplotlib

    # A user's names are not mathematics, and a letter that the font lacks is not worth a warning.
    style = matplotlib.rc_context({"text.parse_math": False, "font.size": 9})
    with style, warnings.catch_warnings(), saving(path) as draft:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw().savefig(draft, format=path.suffix.lower()[1:], dpi=130)
    return path
