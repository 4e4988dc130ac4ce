"""The ``[exercise]`` table, which turns a rig file into an exercise."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hil.blocks import require_not_negative, require_positive
from hil.errors import InputError, over_limit, suggest
from hil.rigfile.arguments import construct
from hil.rigfile.document import Document, RigSource, read_document
from hil.rigfile.limits import ENTRIES
from hil.rigfile.plugins import shipped_rigs
from hil.training.actions import Cue
from hil.training.alarms import Alarm


@dataclass(kw_only=True)
class Criterion:
    """Worth ``points`` up to ``limit``, falling in a straight line to none at twice the limit."""

    limit: float
    points: float

    def __post_init__(self) -> None:
        require_not_negative(limit=self.limit, points=self.points)

    def earned(self, figure: float) -> float:
        if figure <= self.limit:
            return self.points
        return self.points * max(2 - figure / self.limit, 0.0) if self.limit else 0.0


@dataclass(kw_only=True)
class Band(Criterion):
    """Limits the seconds that the true ``signal`` spends outside ``min`` and ``max``."""

    signal: str
    min: float = -math.inf
    max: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.min < self.max or (self.min, self.max) == (-math.inf, math.inf):
            raise ValueError("give min, max or both, with min less than max")


@dataclass(kw_only=True)
class Scoring:
    """The rig's checks are the objectives, and share ``objectives`` points equally."""

    pass_mark: float = 70.0
    objectives: float = 60.0
    time_to_acknowledge: Criterion | None = None
    time_to_act: Criterion | None = None
    time_out_of_band: Band | None = None
    alarm_load: Criterion | None = None
    moves: Criterion | None = None

    def __post_init__(self) -> None:
        require_not_negative(objectives=self.objectives)
        if not 0 <= self.pass_mark <= 100:
            raise ValueError("pass_mark must be from 0 to 100")


@dataclass(kw_only=True)
class Exercise:
    """``malfunctions`` names the rig's faults and events to which the trainee should respond."""

    briefing: str
    title: str = ""
    lesson: str = ""
    speed: float = 1.0
    instruments: Sequence[str] | None = None
    controls: Mapping[str, Sequence[float]] = field(default_factory=dict)
    malfunctions: Sequence[str] = ()
    alarms: Sequence[Alarm] = ()
    scoring: Scoring = field(default_factory=Scoring)
    answers: Mapping[str, Sequence[Cue]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_positive(speed=self.speed)
        for name, bounds in self.controls.items():
            if len(bounds) != 2 or not bounds[0] < bounds[1]:
                raise ValueError(f"controls: give '{name}' as [lowest, highest]")
        if len(self.alarms) > ENTRIES:
            raise ValueError(f"alarms: {over_limit(len(self.alarms), 'alarms', ENTRIES)} Drop some")
        names = Counter(alarm.name for alarm in self.alarms)
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"alarms has two called '{twice[0]}'. Rename one")


def read_exercise(source: RigSource) -> tuple[Exercise, Document]:
    """Read a path, a shipped exercise's name or a dict."""
    document = read_document(_found(source) if isinstance(source, str) else source)
    if "exercise" not in document.tables:
        raise InputError(f"{document.label} is no exercise: it needs an [exercise] table.")
    with document.locating():
        return construct(Exercise, document.tables["exercise"], ("exercise",)), document


def _found(name: str) -> Path | str:
    path, shipped = Path(name), shipped_rigs("hil.exercises")
    try:
        if name in shipped and not path.is_file():
            return shipped[name]
        if path.exists() or name in shipped_rigs():
            return name
        remedy = suggest(name, [*shipped, *map(str, sorted(path.parent.glob("*.toml")))])
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    raise InputError(f"There is no exercise file or shipped exercise '{name}'. {remedy}")
