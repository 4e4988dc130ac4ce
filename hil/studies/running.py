"""Finds a study, runs it and saves what it found."""

import csv
import importlib.resources
import inspect
import json
import os
from importlib.metadata import entry_points
from pathlib import Path

from hil.errors import InputError, suggest
from hil.files.saving import plain, saving
from hil.studies.findings import Findings
from hil.studies.trial import Progress, Trial

_FORMAT = 1


def studies() -> dict[str, str]:
    """Return the name of each installed study, with a line about it."""
    entries = sorted(entry_points(group="hil.studies"), key=lambda entry: entry.name)
    return {e.name: (inspect.getdoc(e.load()) or "").partition("\n")[0] for e in entries}


def reproduce(
    study: str,
    *,
    runs: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Findings:
    """Run a study. With ``out``, a new or empty folder, save ``study.json`` and the plots there."""
    entries = {entry.name: entry for entry in entry_points(group="hil.studies")}
    if study not in entries:
        raise InputError(f"There is no study '{study}'. {suggest(study, sorted(entries))}")
    trial = Trial(runs=runs, seed=seed, workers=workers, quick=quick, progress=progress)
    if out is not None:
        _claim(Path(out))
    findings: Findings = entries[study].load()(trial)
    if out is not None:
        from hil.studies.plots import save_plots

        asked = {"format": _FORMAT, "study": study, "runs": runs, "seed": seed, "quick": quick}
        with saving(Path(out, "study.json")) as draft:
            text = json.dumps(plain(asked | findings.as_dict()), indent=1)
            draft.write_text(text, encoding="utf-8")
        save_plots(study, findings, Path(out))
    return findings


def published_rows(package: str, name: str) -> list[dict[str, str]]:
    """Read a CSV file of a package. Lines that start with # give its source, and are skipped."""
    text = importlib.resources.files(package).joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))


def _claim(folder: Path) -> None:
    """Find out before the work, not after it, that there is nowhere to save it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_used = any(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"{folder} cannot be used: {error.strerror}. Name another folder."
        ) from None
    if is_used:
        raise InputError(f"{folder} is not empty. Name a new or empty folder.")
