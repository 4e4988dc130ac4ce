"""How much a table may hold. Each limit is checked before the work that it guards."""

from pathlib import Path

from hil.errors import InputError, over_limit

FILE_BYTES = 1_000_000_000
LINE_CHARACTERS = 1_000_000
COLUMNS = 20_000
CELLS = 200_000_000
WORKBOOK_BYTES = 500_000_000
SHEET_ROWS = 1_048_576
SHEET_CELLS = 20_000_000


def check_limit(place: str, amount: int, limit: int, what: str) -> None:
    """Refuse an ``amount`` of ``what`` that is over ``limit``."""
    if amount > limit:
        problem = over_limit(amount, what, limit)
        raise InputError(f"{place}: {problem} Save only the rows and columns that you need.")


def read_small_file(path: Path, label: str, limit: int, remedy: str) -> bytes:
    """Return a file's bytes, or refuse one of over ``limit`` without reading the rest."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror or error}.") from None
    if len(data) > limit:
        raise InputError(f"{label} is over the limit of {limit:,} bytes. {remedy}")
    return data
