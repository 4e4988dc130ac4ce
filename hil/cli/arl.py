import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import _chart_options, _options
from hil.cli._options import argument, flag, option
from hil.cli._progress import progress_bar
from hil.cli._terminal import print_json, say, say_rows, warn
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.spc import RunLengths

_EARLY = (1, 10)


def _shift(words: str) -> Any:
    return typer.Option(metavar="X", help=words, show_default=False)


def command(
    chart: Annotated[str, argument("CHART", "A chart type, such as ewma or profile.")],
    mean: Annotated[float, _shift("Move the mean by so many sigmas.")] = 0.0,
    intercept: Annotated[float, _shift("Move a profile's intercept by so many sigmas.")] = 0.0,
    slope: Annotated[float, _shift("Move a profile's slope by so many sigmas.")] = 0.0,
    sigma: Annotated[float, _shift("Multiply sigma by this.")] = 1.0,
    limit: _chart_options.Limit = None,
    arl0: _chart_options.Arl0 = None,
    rules: _chart_options.Rules = None,
    assignments: _chart_options.Keys = None,
    steady_state: Annotated[
        bool, flag("--steady-state", "Make the steady state the `arl` of --json.")
    ] = False,
    after: Annotated[
        int, typer.Option(metavar="N", min=1, help="Samples before the shift, in the steady state.")
    ] = 50,
    cyclical: Annotated[
        bool, flag("--cyclical", "A false alarm before the shift resets the chart.")
    ] = False,
    runs: Annotated[int, option("N", "Runs to simulate.")] = 20_000,
    seed: _options.Seed = None,
    as_json: _options.Json = False,
) -> None:
    """Simulate a chart's run lengths, or find its limit."""
    from hil.spc import Shift, run_lengths

    try:
        shift = Shift(mean, intercept, slope, sigma)
    except ValueError as error:
        raise InputError(f"--{error}.") from None
    block = _build(chart, assignments, limit=limit, arl0=arl0, rules=rules)
    done, total = 0, runs * (2 if shift == Shift() else 3)
    with progress_bar(chart) as show:

        def advance(finished: int) -> None:
            nonlocal done
            done += finished
            show(done, total)

        common: dict[str, Any] = {"runs": runs, "seed": seed or 0, "progress": advance}
        zero = run_lengths(block, shift, **common)
        in_control = zero if shift == Shift() else run_lengths(block, **common)
        try:
            steady = run_lengths(block, shift, after=after, cyclical=cyclical, **common)
        except InputError as error:
            if steady_state:
                raise
            warn(error)
            steady = None

    rows = {"zero_state": zero, "steady_state": steady, "in_control": in_control}
    if as_json:
        print_json(
            {"type": chart, "limit": block.limit, "shift": dataclasses.asdict(shift), "runs": runs}
            | _figures(steady if steady and steady_state else zero)
            | {key: lengths and _figures(lengths) for key, lengths in rows.items()}
            | {"after": after, "early_false_alarm": [_early(in_control, n) for n in _EARLY]}
        )
        return
    changes = [
        f"sigma × {size:g}" if name == "sigma" else f"{name} {size:+g} sigma"
        for name, size in dataclasses.asdict(shift).items()
        if size != getattr(Shift, name)
    ]
    say(
        f", limit {block.limit:.5g}, {', '.join(changes) or 'no shift'}, {runs:,} runs", label=chart
    )
    titles = {"Zero state": zero, f"Steady state, after {after}": steady}
    _print(titles | ({"In control, zero state": in_control} if changes else {}), in_control)


def _build(name: str, assignments: list[str] | None, **options: Any) -> Any:
    from hil.rigfile.arguments import construct
    from hil.spc.reviewing import period_for

    def emit(kind: str, message: str, **details: Any) -> None:
        if kind == "warning":
            warn(message)

    if name == "residual-ewma":
        raise InputError(
            "With a true model, residual-ewma is an EWMA chart of white noise. For its run "
            "lengths use: hil arl ewma --set weight=0.1 --set fixed_limits=true --limit 2.7, with "
            "--mean in sigmas of the residual. For a fault in a plant, use hil sweep --seeds."
        )
    kind = _chart_options.find_chart(name)
    keys = _chart_options.chart_keys(name, kind, assignments, **options)
    if learning := [key for key in ("baseline", "without", "whiten") if key in keys]:
        raise InputError(
            f"Leave out {learning[0]}: run lengths are for known parameters and white noise."
        )
    standard = kind.standard(keys) if hasattr(kind, "standard") else {}
    block = construct(kind, standard | keys, (name,), given={"emit": emit, **period_for(kind)})
    if not (hasattr(block, "detector") and hasattr(block, "limit")):
        raise InputError(
            f"'{name}' cannot be simulated, as it has no detector and limit: see help(hil.spc). "
            "To measure its run lengths, put it in a rig and use hil sweep --seeds."
        )
    return block


def _figures(lengths: "RunLengths") -> dict[str, float]:
    return {"arl": lengths.arl, "standard_error": lengths.standard_error, "median": lengths.median}


def _early(in_control: "RunLengths", sample: int) -> dict[str, float]:
    chance, error = in_control.alarm_by(sample)
    return {"by_sample": sample, "probability": chance, "standard_error": error}


def _print(rows: dict[str, "RunLengths | None"], in_control: "RunLengths") -> None:
    table = [("", "ARL", "standard error", "median")]
    table += [
        (
            title,
            f"{each.arl:.{2 if each.arl < 100 else 1}f}",
            f"{each.standard_error:.3f}",
            f"{each.median:g}",
        )
        for title, each in rows.items()
        if each
    ]
    say_rows(table)
    for sample in _EARLY:
        chance, error = in_control.alarm_by(sample)
        say(f"  False alarm by sample {sample}: {chance:.2%} ± {error:.2%}")
