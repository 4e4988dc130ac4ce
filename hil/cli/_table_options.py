"""The table reader's options, for every command that reads a table.

Pass them on to `hil.tables.read_table` under the same names. Each defaults to None.
"""

from pathlib import Path
from typing import Annotated, Literal

import typer

File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A CSV, text, xlsx or Parquet table, or a run folder."),
]
Delimiter = Annotated[
    str | None,
    typer.Option(metavar="CHAR", help="The separator: a character, tab or space."),
]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1251.")
]
Header = Annotated[
    bool | None, typer.Option("--header/--no-header", help="Whether a row of names comes first.")
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="A workbook's sheet: its name, or number from 1.")
]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
]
EmptyRows = Annotated[
    Literal["skip", "missing"] | None,
    typer.Option(help="Skip empty rows, or take each as a missing sample."),
]
