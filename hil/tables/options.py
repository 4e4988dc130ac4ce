"""What a user may say about a table that could be read in two ways."""

from dataclasses import dataclass
from typing import Literal

EmptyRows = Literal["skip", "missing"]


@dataclass(frozen=True)
class Options:
    """The options of `read_table`. None leaves a matter to the file's own evidence."""

    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    sheet: str | int | None
    day_first: bool | None
    empty_rows: EmptyRows | None
