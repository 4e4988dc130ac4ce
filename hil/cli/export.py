from pathlib import Path
from typing import Annotated

from hil.cli import _options
from hil.cli._options import option
from hil.cli._terminal import print_json, say, warn


def command(
    folder: _options.RunFolder,
    to: Annotated[Path, option("FILE", "A .csv, .parquet or .mat file.")],
    overwrite: _options.Overwrite = False,
    as_json: _options.Json = False,
) -> None:
    """Write a recorded run's signals as CSV, Parquet or a MATLAB file."""
    from hil.recording.exports import export
    from hil.recording.folder import open_run

    result = open_run(folder)
    export(result, to, overwrite=overwrite)
    if not result.complete:
        warn(result.verdict)
    if as_json:
        print_json({"to": to, "rows": result.ticks, "columns": ["time", *result.signals]})
    else:
        say(f"Wrote {result.ticks:,} rows of {len(result.signals)} signals to {to}")
