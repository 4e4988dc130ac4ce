"""The plan of a sweep: every run, as a seed and the overrides that make it."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.engine.rig import SECTIONS
from hil.errors import InputError, suggest
from hil.files.formats import require_format
from hil.rigfile.document import RIG_FORMAT, Document, read_document, read_file
from hil.rigfile.overrides import apply_overrides, parse_value, value_at
from hil.sweeps.command_line import format_value, parse_values, run_line
from hil.sweeps.tolerances import read_tolerance

Overrides = dict[str, Any]
Faults = str | os.PathLike[str] | Sequence[Mapping[str, Any]]

CONTROLLER, FAULT = "controller", "fault"
_STRICT = "run.strict"
_SEEDS_FOR_TOLERANCES = 20
_MOST_RUNS = 10**7
# What a controller of another type takes over from the rig's: its wiring and its actuator.
_INHERITED = ("inputs", "period", "units", "limits", "rate_limit", "manual")


@dataclass(frozen=True)
class Factor:
    """Something that is swept. ``levels`` maps the label of each choice to its overrides.

    ``keys`` are those to which the user has given values.
    """

    name: str
    levels: Sequence[tuple[str, Overrides]]
    keys: Sequence[str] = ()

    @property
    def labels(self) -> list[str]:
        return [label for label, _ in self.levels]


@dataclass(frozen=True)
class Run:
    """``number`` counts from 1. ``labels`` has each factor's level and each tolerance's draw."""

    number: int
    seed: int
    labels: dict[str, str]
    overrides: Overrides
    rig: str

    @property
    def command(self) -> str:
        return run_line(self.rig, self.seed, self.overrides)

    @property
    def title(self) -> str:
        return ", ".join(
            [*(f"{k}={label}" for k, label in self.labels.items()), f"seed={self.seed}"]
        )


class Plan:
    """Controllers × faults × grid × seeds, in that order, with the seed changing fastest."""

    def __init__(
        self,
        rig: str | os.PathLike[str],
        *,
        set: Mapping[str, Any],
        vary: Mapping[str, Iterable[Any]],
        tolerances: Mapping[str, str | float],
        controllers: Mapping[str, str | Mapping[str, Any]],
        in_place_of: str | None,
        faults: Faults,
        seeds: int | None,
        seed: int | None,
    ) -> None:
        if isinstance(rig, Mapping):
            raise InputError("A sweep takes a rig file or a name, so that `hil run` can repeat it.")
        if "run.seed" in (*vary, *tolerances):
            raise InputError("run.seed is not swept like other keys. Use --seeds N and --seed N.")
        if _STRICT in set and _STRICT in vary:
            raise InputError(f"--strict and --vary both set {_STRICT}. Leave one out.")
        self.document = read_document(rig)
        self.fixed = {key: _as_typed(value) for key, value in set.items()}
        base = read_document(self.document)
        apply_overrides(base, self.fixed)
        self.factors = [
            *([_controllers(base, controllers, in_place_of)] if controllers else []),
            *([_faults(base, faults)] if faults else []),
            *(_grid(key, values) for key, values in vary.items()),
        ]
        _require_apart(self.factors, list(tolerances))
        self.tolerances = [read_tolerance(key, text, base) for key, text in tolerances.items()]
        self.seeds = _seeds(base, seed, seeds, bool(tolerances))
        self.shape = (*(len(factor.levels) for factor in self.factors), len(self.seeds))
        if (count := math.prod(self.shape)) > _MOST_RUNS:
            raise InputError(f"That makes {count:,} runs, and a sweep takes 10,000,000 at most.")
        self.options: dict[str, Any] = {
            "--set": [f"{k}={format_value(v)}" for k, v in self.fixed.items() if k != _STRICT],
            **({"--strict": self.fixed[_STRICT]} if _STRICT in self.fixed else {}),
            "--tolerance": [f"{key}={text}" for key, text in tolerances.items()],
            "--seeds": len(self.seeds),
            "--seed": self.seeds[0],
            **{option: [] for option in ("--controller", "--faults", "--vary")},
        }
        for factor in self.factors:
            option = {CONTROLLER: "--controller", FAULT: "--faults"}.get(factor.name, "--vary")
            self.options[option] += [
                f"{label}: {format_value(keys)}" for label, keys in factor.levels
            ]

    def __len__(self) -> int:
        return math.prod(self.shape)

    def run(self, number: int) -> Run:
        *choices, repeat = map(int, np.unravel_index(number - 1, self.shape))
        seed, labels, overrides = self.seeds[repeat], {}, dict(self.fixed)
        changes: Overrides = {}
        for factor, choice in zip(self.factors, choices, strict=True):
            labels[factor.name], keys = factor.levels[choice]
            changes |= keys
        for tolerance in self.tolerances:
            changes[tolerance.key] = tolerance.draw(seed)
            labels[tolerance.key] = format_value(changes[tolerance.key])
        # Overrides act in order, so one that is given again must move to the end.
        overrides = {key: value for key, value in overrides.items() if key not in changes}
        return Run(number, seed, labels, overrides | changes, self.document.label)

    def samples(self) -> Iterator[list[Run]]:
        """Yield a few runs for each controller and each fault, which between them try each word.

        If none of a group can be built, the mistake is in the options and not in one value.
        """
        variations: list[dict[int, int]] = [{}]
        cases: list[dict[int, int]] = [{}]
        for axis, factor in enumerate(self.factors):
            others = range(1, len(factor.levels))
            if factor.name in (CONTROLLER, FAULT):
                cases += [{axis: level} for level in others]
            else:
                words = [i for i in others if isinstance(factor.levels[i][1][factor.name], str)]
                variations += [{axis: i} for i in sorted({*words, len(others) // 2, len(others)})]
        for case in cases:
            places = [
                [(case | v).get(axis, 0) for axis in range(len(self.shape))] for v in variations
            ]
            numbers = sorted({int(np.ravel_multi_index(p, self.shape)) + 1 for p in places})
            yield [self.run(number) for number in numbers]

    def values(self) -> list[Any]:
        """Return all that the runs are made from, in which to look for the names of files."""
        levels = [keys for factor in self.factors for _, keys in factor.levels]
        return [self.document.tables, self.fixed, *levels]


def _as_typed(value: Any) -> Any:
    """Return what `hil run` will make of the value, so that both run the very same thing."""
    return parse_value(format_value(value))


def _grid(key: str, values: Iterable[Any]) -> Factor:
    if key in (CONTROLLER, FAULT) or not isinstance(values, Iterable):
        raise InputError(f"Cannot vary '{key}': give block.key and a list, as in pi.kp=0.1,0.2.")
    typed = [_as_typed(v) for v in (parse_values(values) if isinstance(values, str) else values)]
    labels = Counter(map(format_value, typed))
    if not typed:
        raise InputError(f"Cannot vary '{key}': it has no values.")
    if len(labels) < len(typed):
        raise InputError(f"Cannot vary '{key}': it has {labels.most_common(1)[0][0]} twice.")
    return Factor(key, [(format_value(value), {key: value}) for value in typed], [key])


def _require_apart(factors: Sequence[Factor], tolerances: Sequence[str]) -> None:
    """Of two options that set the same thing only the later would act, under both their labels."""
    claims = [
        ("--controller" if factor.name == CONTROLLER else "--vary", factor.keys)
        for factor in factors
    ]
    claims += [("--tolerance", [key]) for key in tolerances]
    for (option, keys), (other_option, other_keys) in itertools.combinations(claims, 2):
        for key, other in itertools.product(keys, other_keys):
            if all(a == b for a, b in zip(_steps(key), _steps(other), strict=False)):
                raise InputError(
                    f"{option} sets {key} and {other_option} sets {other}, so one would undo the "
                    "other. Leave one out."
                )


def _steps(key: str) -> list[str]:
    """Split a key, less the section that may stand before a block's name."""
    steps = key.split(".")
    return steps[1:] if steps[0] in SECTIONS else steps


def _controllers(
    document: Document, rivals: Mapping[str, str | Mapping[str, Any]], name: str | None
) -> Factor:
    blocks = value_at(document, "controllers")
    blocks = blocks if isinstance(blocks, dict) else {}
    if name is None and len(blocks) == 1:
        (name,) = blocks
    if name is None or name not in blocks or not isinstance(own := blocks[name], dict):
        remedy = suggest(name or "", blocks)
        raise InputError(f"Say with --in-place-of which controller is to be replaced. {remedy}")
    if name in rivals:
        raise InputError(f"'{name}' labels the rig's own controller. Give the other a new label.")
    levels: list[tuple[str, Overrides]] = [(name, {})]
    keys = []
    for label, rival in rivals.items():
        table = _as_typed(rival if isinstance(rival, Mapping) else {"type": rival})
        keys += [f"{name}.{key}" for key in table]
        if "type" in table:
            table["type"] = _located(table["type"], document.folder)
            kept = {key: own[key] for key in _INHERITED if key in own and key not in table}
            levels.append((label, {f"controllers.{name}": table | kept}))
        else:
            levels.append((label, {f"{name}.{key}": value for key, value in table.items()}))
    return Factor(CONTROLLER, levels, keys)


def _located(kind: Any, folder: Path) -> Any:
    """A rival's file that is not beside the rig, as with a shipped rig, may be where we are."""
    file, _, attribute = str(kind).rpartition(":")
    is_here = file.endswith(".py") and os.path.isfile(file)  # noqa: PTH113 (it takes any text)
    if is_here and not (folder / file).is_file():
        return f"{Path(file).absolute()}:{attribute}"
    return kind


def _faults(document: Document, faults: Faults) -> Factor:
    tables = _read_faults(Path(faults)) if isinstance(faults, str | os.PathLike) else faults
    if not (
        tables and isinstance(tables, list | tuple) and all(isinstance(t, Mapping) for t in tables)
    ):
        raise InputError(f"{faults} must hold [[faults]] tables, as a rig does, and nothing else.")
    own = document.tables.get("faults")
    key = f"faults.{len(own) + 1 if isinstance(own, list) else 1}"
    levels: list[tuple[str, Overrides]] = [("none", {})]
    seen = Counter(["none"])
    for table in tables:
        name = str(table.get("name") or f"{table.get('type')} on {table.get('signal')}")
        seen[name] += 1
        label = name if seen[name] == 1 else f"{name} ({seen[name]})"
        levels.append((label, {key: _as_typed(table)}))
    return Factor(FAULT, levels)


def _read_faults(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Name a TOML file of [[faults]] tables.")
    content = read_file(str(path)).tables
    if isinstance(version := content.pop("format", None), int) and version > RIG_FORMAT:
        require_format(version, RIG_FORMAT, "rig", path)  # Any other format is optional here.
    return content["faults"] if content.keys() == {"faults"} else None


def _seeds(document: Document, first: int | None, count: int | None, is_random: bool) -> range:
    if count is None:
        count = _SEEDS_FOR_TOLERANCES if is_random else 1
    if first is None:
        first = value_at(document, "run.seed") or 0
    if not isinstance(first, int) or first < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {first}.")
    if not 1 <= count <= _MOST_RUNS:
        raise InputError(f"--seeds must be from 1 to 10,000,000, not {count}.")
    return range(first, first + count)
