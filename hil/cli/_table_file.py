"""The table that a command reads: its file, the reader's options, and the choice of columns."""

import functools
import inspect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from hil.cli._options import argument, flag, option
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.tables import Table

Columns = Annotated[
    list[str] | None, option("C", "A name or a number from 1; several as a,b,c.", "--column")
]
Time = Annotated[str | None, option("C", "The time column, if it is not found.")]
Period = Annotated[float | None, option("SECONDS", "Or the seconds between rows.")]

_File = Annotated[Path, argument("FILE", "A CSV, text, xlsx or Parquet table, or a run folder.")]
_READER_OPTIONS: dict[str, tuple[Any, Any]] = {  # the keywords of `hil.tables.read_table`
    "delimiter": (str, option("CHAR", "The separator: a character, tab or space.")),
    "decimal": (str, option("MARK", "The decimal mark: . or ,")),
    "encoding": (str, option("NAME", "The text's encoding, such as cp1251.")),
    "header": (bool, flag("--header/--no-header", "Whether a row of names comes first.")),
    "sheet": (str, option("NAME", "A workbook's sheet: its name, or number from 1.")),
    "day_first": (bool, flag("--day-first/--month-first", "How to read 01/02/2024.")),
    "empty_rows": (
        Literal["skip", "missing"],
        option(None, "Skip empty rows, or take each as a missing sample."),
    ),
}


@dataclass(frozen=True)
class TableFile:
    """A table or a run folder, and what the user said about how to read it."""

    file: Path
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return self.file.resolve().name

    @property
    def stem(self) -> str:
        return self.file.resolve().stem

    def read(self) -> "Table":
        from hil.tables import read_table

        return read_table(self.file, **self.options)

    def columns(self, table: "Table", wanted: list[str] | None) -> list[str]:
        """Return the names that ``--column`` means: by default, the only column of numbers."""
        if wanted:
            parts = ([text] if is_column(table, text) else text.split(",") for text in wanted)
            return [table.find(name.strip()) for name in itertools.chain(*parts)]
        numeric = [name for name in table.names if table.is_numeric(name)]
        if len(numeric) != 1:
            names = ", ".join(table.names[:20])
            raise InputError(f"{self.file}: say what to use with --column. It has {names}.")
        return numeric


def is_column(table: "Table", text: str) -> bool:
    """Tell a name that holds a comma from a list."""
    try:
        table.find(text)
    except InputError:
        return False
    return True


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Offer FILE and the reader's options in the place of a command's first parameter."""

    @functools.wraps(command)
    def with_source(file: Path, **arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _READER_OPTIONS}
        command(TableFile(file, options), **arguments)

    first, *own = inspect.signature(command).parameters.values()
    parameters = [first.replace(name="file", annotation=_File), *own]
    parameters += [
        first.replace(name=name, annotation=Annotated[kind | None, info], default=None)
        for name, (kind, info) in _READER_OPTIONS.items()
    ]
    vars(with_source)["__signature__"] = inspect.Signature(parameters)
    with_source.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_source
