"""A sweep's ``results.csv`` and JUnit file, a run at a time and in the order of the plan."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from hil.files.saving import saving
from hil.recording.junit import Case, doubt_cases, write_cases
from hil.sweeps.command_line import NUMBER
from hil.sweeps.doubts import Group
from hil.sweeps.plan import Plan
from hil.sweeps.store import OutcomeStore


def write_results(
    plan: Plan, store: OutcomeStore, checks: Sequence[str], path: Path, with_doubts: bool = False
) -> None:
    """Every digit is kept, and a figure that was not measured is an empty cell."""
    figures = [f"{name}: {part}" for name in checks for part in ("value", "margin")]
    heading = ["run", *plan.run(1).labels, "seed", "status", "passed", *figures]
    with (
        saving(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_as_text, [*heading, "message", "command", *["doubts"] * with_doubts]))
        for number in range(1, len(plan) + 1):
            run, outcome = plan.run(number), store[number]
            found = {check.name: (check.value, check.margin) for check in outcome.checks}
            doubts = "; ".join(doubt.message for doubt in outcome.doubts)
            writer.writerow(
                [
                    number,
                    *map(_as_text, run.labels.values()),
                    run.seed,
                    outcome.status,
                    str(outcome.status == "passed").lower(),
                    *(figure for name in checks for figure in found.get(name, (None, None))),
                    _as_text(outcome.message),
                    run.command,
                    *[_as_text(doubts)] * with_doubts,
                ]
            )


def write_junit(plan: Plan, store: OutcomeStore, path: Path, doubts: Sequence[Group] = ()) -> None:
    """Write one test case a run, and one for each of the ``doubts`` that has failed none."""

    def cases() -> Iterator[Case]:
        for number in range(1, len(plan) + 1):
            run, outcome = plan.run(number), store[number]
            kind = {"passed": None, "failed": "failure"}.get(outcome.status, "error")
            lines = [outcome.message, *(f"doubt: {doubt}" for doubt in outcome.doubts)]
            detail = "\n".join(filter(None, [*lines, outcome.trace, run.command]))
            yield Case(f"run {number}: {run.title}", kind, outcome.message, detail)
        yield from doubt_cases(
            (group.first, f"In {group.runs:,} of {len(plan):,} runs: {plan.run(group.run).command}")
            for group in doubts
            if not group.first.fails
        )

    write_cases(plan.document.name, cases, path)


def _as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking the cell for a formula."""
    is_formula = re.match(r"\s*[-=+@]|[\t\r]", text) and not re.fullmatch(f"{NUMBER}|-inf", text)
    return f"'{text}" if is_formula else text
