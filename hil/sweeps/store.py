"""The saved sweep: ``sweep.json`` says what it is, and ``outcomes.sqlite`` what has been run.

SQLite keeps each outcome whole or not at all, never keeps a number twice, and locks out a second
sweep for just as long as the first one lives.
"""

import contextlib
import json
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hil.errors import InputError, RunAborted
from hil.files.formats import require_format
from hil.files.saving import saving
from hil.recording.result import CheckResult, Doubt
from hil.sweeps.jobs import Outcome

SWEEP_FORMAT = 1
SWEEP_FILE, OUTCOMES_FILE = "sweep.json", "outcomes.sqlite"

Identity = Mapping[str, Mapping[str, Any]]
"""What must be the same for a sweep to resume: ``rig``, ``files`` and ``options``."""

_UNEXAMINED = (
    "Some runs were saved by a release that did not look for doubts. To have them all examined, "
    "name a new folder."
)

_SETUP = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA cache_size = -256;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS outcomes (run INTEGER PRIMARY KEY, outcome TEXT NOT NULL);
COMMIT;
"""


def require_usable(folder: Path, identity: Identity) -> dict[str, str]:
    """Refuse a folder unless it is new, is empty or holds this very sweep.

    Return the versions with which the sweep began, or will.
    """
    path = folder / SWEEP_FILE
    try:
        if not path.exists():
            # A sweep that was killed while it wrote its first file has left only a draft.
            if folder.exists() and any(not p.match(f".*-{SWEEP_FILE}") for p in folder.iterdir()):
                raise InputError(f"{folder} is not empty, and holds no sweep. Name a new folder.")
            return _versions()
        saved = json.loads(path.read_bytes())
        require_format(saved["format"], SWEEP_FORMAT, "sweep", path)
        versions = dict(saved["versions"])
        saved["options"].setdefault("--strict", None)  # It is written only if it was given.
        changed = [
            name
            for part, now in identity.items()
            for name, then in saved[part].items()
            if now.get(name) != then
        ]
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder} cannot be used: {error.strerror}. Name another.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by hil.") from None
    if changed:
        raise InputError(
            f"The sweep in {folder} cannot be resumed, because this has changed: "
            f"{', '.join(changed)}. Put it back as it was, or name a new folder."
        )
    return versions


def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("hil", "numpy")}


class OutcomeStore:
    """The outcomes of a sweep, by the number of the run."""

    def __init__(self, folder: Path, identity: Identity) -> None:
        self._begun_with = require_usable(folder, identity)
        self._path, self._identity = folder / OUTCOMES_FILE, identity
        if not (folder / SWEEP_FILE).exists():
            self.describe()
        try:
            self._database = sqlite3.connect(self._path, timeout=0, isolation_level=None)
            self._database.executescript(_SETUP)
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"Another sweep is running in {folder}. Let it end.") from None
            raise InputError(f"{self._path} cannot be used: {error}. Name a new folder.") from None

    def __len__(self) -> int:
        with self._aborting():
            return int(self._database.execute("SELECT count(*) FROM outcomes").fetchone()[0])

    def __contains__(self, run: int) -> bool:
        with self._aborting():
            return bool(
                self._database.execute("SELECT 1 FROM outcomes WHERE run = ?", [run]).fetchall()
            )

    def __getitem__(self, run: int) -> Outcome:
        with self._aborting():
            query = self._database.execute("SELECT outcome FROM outcomes WHERE run = ?", [run])
            fields = json.loads(query.fetchone()[0])
        if "doubts" not in fields:
            fields["warnings"] = [_UNEXAMINED, *fields["warnings"]]
        fields["checks"] = [CheckResult(**check) for check in fields["checks"]]
        fields["doubts"] = [Doubt(**doubt) for doubt in fields.get("doubts", ())]
        return Outcome(**fields)

    def warnings(self) -> list[str]:
        """An upgrade does not cost the runs that are saved, but it must not go unsaid."""
        return [
            f"The sweep began with {name} {then}, and this is {now}. A run that was saved then may "
            "differ from what its command gives now."
            for name, now in _versions().items()
            if (then := self._begun_with.get(name, now)) != now
        ]

    def describe(self, without: Collection[str] = ()) -> None:
        """Write ``sweep.json``, leaving out the files that turn out not to be inputs."""
        files = {k: digest for k, digest in self._identity["files"].items() if k not in without}
        content = {"format": SWEEP_FORMAT, "versions": self._begun_with, **self._identity}
        with saving(self._path.with_name(SWEEP_FILE)) as draft:
            draft.write_text(json.dumps(content | {"files": files}, indent=1), encoding="utf-8")

    def add(self, run: int, outcome: Outcome) -> None:
        with self._aborting():
            row = run, json.dumps(outcome, default=vars)
            self._database.execute("INSERT INTO outcomes VALUES (?, ?)", row)

    def close(self) -> None:
        self._database.close()

    @contextlib.contextmanager
    def _aborting(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise RunAborted(f"The sweep cannot go on with {self._path}: {error}.") from None
