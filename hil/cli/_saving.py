"""The pictures and model files that commands write: their options, and their names."""

import itertools
import os
from pathlib import Path
from typing import Annotated

from hil.cli._options import flag, option
from hil.errors import InputError

PlotFile = Annotated[
    Path | None, option("FILE", "The picture: a .png, .svg or .html. Default: a new PNG.")
]
NoPicture = Annotated[bool, flag("--no-picture", "Draw nothing.")]
ModelFile = Annotated[
    Path | None, option("FILE", "The model file, a .json. Default: a new one here.")
]


def free_stem(stem: str, *suffixes: str) -> str:
    """Return ``stem``, or else stem-2, stem-3 …, whichever is free with all of the suffixes."""
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(each for each in stems if not any(os.path.lexists(each + s) for s in suffixes))


def picture_path(to: Path | None, stem: str, overwrite: bool) -> Path:
    """Return the file for a picture. Call it before the work, which a refusal would waste."""
    from hil.report.pictures import picture_kind

    path = to or Path(f"{free_stem(stem, '.png')}.png")
    picture_kind(path, overwrite)
    return path


def model_path(save: Path | None, source: Path, overwrite: bool) -> Path:
    """Return the file for a model. A default name leaves room for a picture beside it."""
    if save is None:
        return Path(free_stem(f"{source.resolve().stem}-model", ".json", ".png") + ".json")
    if save.suffix.lower() != ".json" or save.resolve() == source.resolve():
        raise InputError(f"--save {save}: give the model file a name of its own, ending in .json.")
    if os.path.lexists(save) and not overwrite:
        raise InputError(f"{save} exists. Name another file, or add --overwrite.")
    return save
