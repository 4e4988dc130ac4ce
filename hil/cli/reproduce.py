import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import _options
from hil.cli._options import argument, flag, option
from hil.cli._progress import progress_bar
from hil.cli._terminal import aligned, print_json, say, say_rows, say_verdict

if TYPE_CHECKING:
    from hil.studies import Cell, Findings


def command(
    study: Annotated[str | None, argument("[STUDY]", "Leave it out to list the studies.")] = None,
    runs: Annotated[
        int | None, option("N", "Runs a cell. The tolerances suit the study's own number.")
    ] = None,
    seed: _options.Seed = None,
    workers: Annotated[int | None, option("N", "Cores to use. Default: all of them.")] = None,
    quick: Annotated[bool, flag("--quick", "Run a subset of the cells.")] = False,
    out: _options.Out = None,
    as_json: _options.Json = False,
) -> None:
    """Run a published experiment, and compare the figures."""
    from hil.recording.folder import folder_for
    from hil.studies import reproduce

    if study is None:
        _list_studies(as_json)
        return
    with folder_for(study, out) as out, progress_bar(study) as progress:
        findings = reproduce(
            study,
            runs=runs,
            seed=seed or 0,
            workers=workers,
            quick=quick,
            out=out,
            progress=progress,
        )
    plots = sorted(out.glob("*.png"))
    if as_json:
        print_json({"study": study, **findings.as_dict(), "out": out, "plots": plots})
    else:
        _print_findings(findings)
        for plot in plots:
            say(f"Plot: {plot}")
    raise typer.Exit(0 if findings.passed else 1)


def _list_studies(as_json: bool) -> None:
    from hil.studies import studies

    if as_json:
        print_json({"studies": studies()})
    else:
        say("\n".join(aligned(studies().items())))


def _print_findings(findings: "Findings") -> None:
    reasons = list(dict.fromkeys(c.reason for c in findings.cells if c.reason))
    for group, cells in findings.groups().items():
        heading = ["", "published", "measured", "allowed", ""]
        _print_table(group, [heading, *(_row(cell, reasons) for cell in cells)])
    for table in findings.tables:
        rows = [[_figure(entry) for entry in row] for row in table.rows]
        _print_table(table.title, [list(table.columns), *rows])
    numbered = [f"[{number}] {reason}" for number, reason in enumerate(reasons, 1)]
    for paragraph in (*numbered, *findings.notes, f"Source: {findings.source}"):
        say(textwrap.fill(paragraph, 100, subsequent_indent="    "))
    say_verdict(findings.passed, "PASS" if findings.passed else "FAIL", f" {findings.verdict}")


def _print_table(title: str, rows: list[list[str]]) -> None:
    if title:
        say(label=title)
    say_rows(rows)
    say()


def _row(cell: "Cell", reasons: list[str]) -> list[str]:
    allowed = [] if cell.published is None else [f"±{cell.tolerance:.2g}"]
    bounds = ((">=", cell.at_least), ("<=", cell.at_most))
    allowed += [f"{sign} {bound:.4g}" for sign, bound in bounds if bound is not None]
    verdict = "agrees" if cell.agrees else "DIFFERS" if cell.is_judged else ""
    if cell.reason:
        verdict = f"{verdict.lower()} [{reasons.index(cell.reason) + 1}]"
    figures = [_figure(cell.published), _figure(cell.measured)]
    return [cell.label, *figures, ", ".join(allowed), verdict]


def _figure(value: str | float | None) -> str:
    return "-" if value is None else value if isinstance(value, str) else f"{value:.5g}"
