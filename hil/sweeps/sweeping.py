"""Runs a sweep from its options to its report."""

import contextlib
import hashlib
import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.errors import InputError, RunAborted
from hil.host import interrupts
from hil.host.processes import usable_cores
from hil.studies.trial import Progress
from hil.sweeps.breakdown import breakdown, map_keys
from hil.sweeps.cluster import ClusterExecutor, import_distributed
from hil.sweeps.executors import Executor, LocalExecutor, outcomes
from hil.sweeps.input_files import InputFiles
from hil.sweeps.jobs import Job
from hil.sweeps.plan import CONTROLLER, FAULT, Faults, Plan
from hil.sweeps.results import write_junit, write_results
from hil.sweeps.store import Identity, OutcomeStore, require_usable
from hil.sweeps.summary import Sweep, Tally
from hil.sweeps.supervision import LeftUnsafe


def sweep(
    rig: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]] | None = None,
    tolerances: Mapping[str, str | float] | None = None,
    controllers: Mapping[str, str | Mapping[str, Any]] | None = None,
    in_place_of: str | None = None,
    faults: Faults = (),
    seeds: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    ship: Iterable[str | os.PathLike[str]] = (),
    map: str | Sequence[str] | None = None,
    junit: str | os.PathLike[str] | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Sweep:
    """Run a rig file for every combination of controller, fault, grid value and seed.

    ``vary`` gives the values of each key, and ``tolerances`` their random spread, as in
    ``{"tank.gain": "10%"}``. ``controllers`` maps a label to a type or a table that takes the place
    of the rig's own. ``faults`` is a list of tables, or a file of them, each added in turn.
    ``timeout`` is wall seconds a run. ``scheduler`` is the address of a Dask cluster.

    Outcomes are saved in ``out`` as they arrive, and the same call resumes. A run that fails,
    raises, hangs or crashes is a result; a mistake in the options raises `InputError`.
    """
    for name, value in (("--timeout", timeout), ("--workers", workers)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be above 0, not {value:g}.")
    if scheduler:
        import_distributed()
    plan = Plan(
        rig,
        set=set or {},
        vary=vary or {},
        tolerances=tolerances or {},
        controllers=controllers or {},
        in_place_of=in_place_of,
        faults=faults,
        seeds=seeds,
        seed=seed,
    )
    folder, keys = Path(out), map_keys(plan, map)
    files = InputFiles(plan.values(), plan.document.folder, ship, folder)
    identity = _identity(plan, files, timeout)
    require_usable(folder, identity)
    with interrupts.raising(), contextlib.ExitStack() as stack:
        with contextlib.ExitStack() as running:
            executor, is_alone = _choose_executor(plan, files, timeout, workers, scheduler, running)
            store = stack.enter_context(contextlib.closing(OutcomeStore(folder, identity)))

            def job_of(number: int) -> Job:
                run = plan.run(number)
                return Job(plan.document, run.seed, run.overrides, "run", timeout, is_alone)

            in_use = None if scheduler else files
            with _keeping_the_unsafe_run(store):
                resumed = _run_the_rest(len(plan), store, executor, job_of, in_use, progress)
        return _write_up(
            Tally(plan, store), store, folder, resumed, junit, keys if report else None
        )


def _identity(plan: Plan, files: InputFiles, timeout: float | None) -> Identity:
    return {
        "rig": {"the rig": hashlib.sha256(plan.document.text.encode()).hexdigest()},
        "files": files.digests(),
        "options": plan.options | {"--timeout": timeout, "--ship": files.extra},
    }


def _choose_executor(
    plan: Plan,
    files: InputFiles,
    timeout: float | None,
    workers: int | None,
    scheduler: str | None,
    stack: contextlib.ExitStack,
) -> tuple[Executor, bool]:
    """Return where the runs are to go, and whether they have devices and so must go alone."""
    local = LocalExecutor(1 if scheduler else min(workers or usable_cores(), len(plan)))
    stack.callback(local.close)
    has_devices = _inspect(plan, local, timeout)
    if has_devices:
        if scheduler:
            raise InputError("A rig with a device runs here, one run at a time. Drop --scheduler.")
        if (workers or 1) > 1:
            logging.getLogger("hil").warning("The rig has a device, so its runs go one at a time.")
        local.workers = 1
    if not scheduler:
        return local, has_devices
    local.close()
    cluster = ClusterExecutor(scheduler, files.packed(), workers)
    stack.callback(cluster.close)
    return cluster, False


def _inspect(plan: Plan, executor: Executor, timeout: float | None) -> bool:
    """Build samples of the runs. Refuse what can never work, and say whether any has a device."""
    groups = list(plan.samples())
    runs = {run.number: run for group in groups for run in group}

    def job_of(number: int) -> Job:
        return Job(plan.document, runs[number].seed, runs[number].overrides, "build", timeout)

    built = dict(outcomes(executor, runs, job_of))
    for group in groups:
        if all(built[run.number].status == "refused" for run in group):
            # The loader's message gives a place in the rig, and not the option that put it there.
            labels, usual = group[0].labels, groups[0][0].labels
            cases = [key for key in (CONTROLLER, FAULT) if labels.get(key) != usual.get(key)]
            blame = "".join(f"The {key} '{labels[key]}' is refused. " for key in cases)
            raise InputError(blame + built[group[0].number].message)
    return any(outcome.has_devices for outcome in built.values())


def _run_the_rest(
    total: int,
    store: OutcomeStore,
    executor: Executor,
    job_of: Callable[[int], Job],
    in_use: InputFiles | None,
    progress: Progress | None,
) -> int:
    """Run what the store lacks, and return how many it had. ``in_use`` must not change."""
    resumed, progress = len(store), progress or (lambda done, total: None)
    progress(resumed, total)
    missing = (number for number in range(1, total + 1) if number not in store)
    for done, (number, outcome) in enumerate(outcomes(executor, missing, job_of), resumed + 1):
        if outcome.status == "refused" and outcome.has_devices:
            # It says nothing of the run, which would never be tried again if it were saved.
            raise InputError(f"{outcome.message} The sweep stopped before run {number}.")
        if in_use:
            if done == resumed + 1 and (written := in_use.drop_written()):
                store.describe(without=written)
            in_use.require_unchanged()
        store.add(number, outcome)
        progress(done, total)
        if outcome.status == "error" and job_of(number).is_alone and done < total:
            raise RunAborted(
                f"Run {number} was aborted with real equipment in it: {outcome.message}. "
                "See to the equipment; the same command then goes on from the next run."
            )
    return resumed


@contextlib.contextmanager
def _keeping_the_unsafe_run(store: OutcomeStore) -> Iterator[None]:
    """A resumed sweep must not repeat the run that left the equipment on."""
    try:
        yield
    except LeftUnsafe as error:
        number = len(store) + 1  # Runs with devices go in order.
        if error.outcome.status != "refused":
            store.add(number, error.outcome)
        raise RunAborted(f"The sweep stopped at run {number}. {error}") from None


def _write_up(
    tally: Tally,
    store: OutcomeStore,
    folder: Path,
    resumed: int,
    junit: str | os.PathLike[str] | None,
    map_keys: Sequence[str] | None,
) -> Sweep:
    """Write the files. Without ``map_keys`` there is no page."""
    plan, found = tally.plan, tally.summary(folder, resumed)
    write_results(plan, store, list(tally.metrics), folder / "results.csv", bool(found.doubted))
    write_junit(plan, store, Path(junit or folder / "junit.xml"), tally.doubts.ranked())
    if map_keys is None:
        return found
    from hil.report.sweep import write_sweep_page

    groups = plan.factors[0].labels if found.differences else [""]
    page = write_sweep_page(
        folder / "report.html",
        {
            name: (m.unit, m.values.reshape(len(groups), -1), m.limits)
            for name, m in tally.metrics.items()
        },
        groups,
        sweep=found,
        plan=plan,
        doubted=breakdown(plan, tally.doubted, map_keys) if found.doubted else None,
        **breakdown(plan, tally.passed, map_keys),
    )
    return replace(found, report=page)
