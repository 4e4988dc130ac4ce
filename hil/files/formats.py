"""The version number that every stored format carries."""

from typing import Any

from hil.errors import InputError


def require_format(version: Any, newest: int, kind: str, file: object) -> None:
    """Refuse the ``format`` of a ``kind`` of file unless this release can read it."""
    if type(version) is not int or version < 1:
        raise InputError(
            f"{file} is damaged, or is no {kind} file: its format should be a whole number, "
            f"as in format = {newest}."
        )
    if version > newest:
        raise InputError(
            f"{file} has {kind} format {version}, and this hil reads formats up to {newest}. "
            "Upgrade hil to open it."
        )
