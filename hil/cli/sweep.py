import contextlib
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _options
from hil.cli._options import flag, option
from hil.cli._progress import progress_bar
from hil.cli._terminal import (
    print_json,
    say,
    say_checks,
    say_doubt,
    say_files,
    say_rows,
    say_verdict,
    warn,
)
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.sweeps.summary import Sweep

_WORST_SHOWN = 3
_DOUBTS_SHOWN = 10


def _repeated(metavar: str, text: str) -> Any:
    return option(metavar, f"{text} May be repeated.")


def command(
    rig: _options.Rig,
    out: Annotated[Path, option("DIR", "A new or empty folder, or the sweep to resume.")],
    vary: Annotated[
        list[str] | None,
        _repeated("KEY=VALUES", "A grid: pi.kp=0.1,0.2, or first:last:count as in pi.kp=1:5:9."),
    ] = None,
    tolerance: Annotated[
        list[str] | None,
        _repeated("KEY=SPREAD", "Drawn for each seed: 10%, 0.5, uniform(1,2) or normal(1,0.1)."),
    ] = None,
    controller: Annotated[
        list[str] | None,
        _repeated("[LABEL=]SPEC", "A rival to the rig's own: mine.py:Mine, or 'soft={kp=1}'."),
    ] = None,
    in_place_of: Annotated[
        str | None, option("BLOCK", "The controller, if the rig has several.")
    ] = None,
    faults: Annotated[Path | None, option("FILE", "[[faults]] tables, each added in turn.")] = None,
    seeds: Annotated[int | None, option("N", "Seeds. Default: 1, or 20 with --tolerance.")] = None,
    seed: Annotated[int | None, option("N", "The first seed. Default: the rig's.")] = None,
    assignments: _options.Set = None,
    strict: _options.Strict = False,
    timeout: Annotated[float | None, option("SECONDS", "End a run that takes longer.")] = None,
    workers: Annotated[int | None, option("N", "Runs at once. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Send the runs to this Dask cluster.")
    ] = None,
    ship: Annotated[
        list[Path] | None, _repeated("PATH", "A file or folder that the runs need too.")
    ] = None,
    map_keys: Annotated[str | None, option("KEY,KEY", "The axes of the pass map.", "--map")] = None,
    junit: Annotated[Path | None, option("FILE", "JUnit XML. Default: DIR/junit.xml.")] = None,
    no_report: Annotated[bool, flag("--no-report", "Write no report.html.")] = False,
    as_json: _options.Json = False,
) -> None:
    """Run a rig over grids, tolerances, controllers, faults and seeds."""
    from hil.host.interrupts import Terminated
    from hil.rigfile.overrides import parse_overrides
    from hil.sweeps.command_line import split_assignments
    from hil.sweeps.sweeping import sweep

    try:
        with contextlib.redirect_stdout(sys.stderr), progress_bar(rig) as progress:
            found = sweep(
                rig,
                out=out,
                vary=split_assignments(vary or [], "--vary", "pi.kp=0.1,0.2"),
                tolerances=split_assignments(tolerance or [], "--tolerance", "tank.gain=10%"),
                controllers=_controllers(controller or []),
                in_place_of=in_place_of,
                faults=faults or (),
                seeds=seeds,
                seed=seed,
                set=parse_overrides(assignments or []) | ({"run.strict": True} if strict else {}),
                timeout=timeout,
                workers=workers,
                scheduler=scheduler,
                ship=ship or (),
                map=map_keys,
                junit=junit,
                report=not no_report,
                progress=progress,
            )
    except (KeyboardInterrupt, Terminated) as stop:
        say("Stopped. Finished runs are saved, and the same command resumes.", err=True)
        raise typer.Exit(stop.args[0] if isinstance(stop, Terminated) else 130) from None
    if as_json:
        print_json({"passed": found.passed, "pass_rate": found.pass_rate, **vars(found)})
    else:
        _print_sweep(found)
    raise typer.Exit(0 if found.passed else 1)


def _controllers(texts: list[str]) -> dict[str, Any]:
    from hil.rigfile.overrides import parse_value
    from hil.sweeps.command_line import split_assignments

    labelled = [
        text if re.match(r"[^{]*=", text) else f"{text.replace('=', ':')}={text}" for text in texts
    ]
    specs = split_assignments(labelled, "--controller", "mine=mine.py:Mine")
    for spec in specs.values():
        if spec.startswith("{") and isinstance(parse_value(spec), str):
            raise InputError(
                f"--controller {spec} is not a TOML table. Write it as in "
                """'mine={type="mine.py:Mine", gain=2}'."""
            )
    return {label: parse_value(spec) for label, spec in specs.items()}


def _print_sweep(found: "Sweep") -> None:
    for warning in found.warnings:
        warn(warning)
    counts = ", ".join(f"{status} {count:,}" for status, count in found.statuses.items())
    earlier = f" ({found.resumed:,} were saved earlier)" if found.resumed else ""
    say(f": {counts}{earlier}", label=found.name)
    say_checks([(not check["failed"], check["name"], _spread(check)) for check in found.checks])
    _print_doubts(found)
    if found.differences:
        say(f"Mean differences from {found.differences[0]['against']}, with 95 % intervals:")
        say_rows(map(_difference, found.differences))
    for run in found.worst[:_WORST_SHOWN]:
        if run["status"] != "passed":
            say(f"Run {run['run']}, {run['status']}: {run['message']}\n  {run['command']}")
    low, high = (100 * end for end in found.interval)
    rate = f": pass rate {100 * found.pass_rate:.4g} % (95 % interval {low:.4g} to {high:.4g} %)"
    say_verdict(found.passed, found.verdict, rate, doubted=bool(found.doubted))
    say_files(results=found.out / "results.csv", report=found.report)


def _print_doubts(found: "Sweep") -> None:
    for doubt in found.doubts[:_DOUBTS_SHOWN]:
        extent = f"In {doubt['runs']:,} of {found.runs:,} runs"
        if where := ", ".join(f"{key}={label}" for key, label in doubt["where"].items()):
            extent += f", all with {where}"
        extent += f"; the first is run {doubt['run']}."
        say_doubt(doubt["fails"], f"{doubt['message']}.", doubt["remedy"], extent)
    if found.doubts[_DOUBTS_SHOWN:]:
        say("  There are more doubts: results.csv has those of each run.")


def _spread(check: dict[str, Any]) -> str:
    words = [f"failed {check['failed']:,}"] if check["failed"] else []
    if check["measured"]:
        low, high = (f"{check[end]:.5g}" for end in ("min", "max"))
        words.append(f"{'always' if low == high else f'from {low} to'} {high} {check['unit']}")
    return "; ".join(words)


def _difference(row: dict[str, Any]) -> list[str]:
    interval = "({:+.4g} to {:+.4g})".format(*row["interval"]) if row["interval"] else ""
    mean = f"{row['mean']:+.4g} {row['unit']}"
    return [row["controller"], row["figure"], mean, interval, f"pairs: {row['pairs']:,}"]
