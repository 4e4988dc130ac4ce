"""A real scheduler and two worker processes, on loopback."""

import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from hil import sweep
from support.sweeps import noted, rows
from support.waiting import eventually, is_gone

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its workers are restarted when they die, and a task is given up after one death."""
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
            env={"TMPDIR": str(tmp_path_factory.mktemp("copies"))},
            silence_logs=50,
        ) as cluster,
    ):
        us = psutil.Process()
        sockets = [s for p in [us, *us.children(recursive=True)] for s in p.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        yield cluster.scheduler_address


def test_a_worker_is_killed_in_mid_sweep_and_the_clients_files_are_gone(cluster, project, notes):
    options = {
        "vary": {"p.mood": ["raise", "wait", "calm"]},
        "set": {"p.notes": notes, "demand.file": project / "data" / "demand.csv"},
        "tolerances": {"tank.poles": "5%"},
        "seeds": 6,
        "report": False,
    }
    (notes / "go").touch()
    sweep("tank.toml", out=notes.parent / "local", workers=1, **options)
    shutil.rmtree(notes)
    notes.mkdir()
    counts = []

    def hear(done, total):
        counts.append(done)
        if not done:
            for name in ("mine.py", "helper.py", "data/scale.txt", "data/demand.csv"):
                Path(name).unlink()

    with ThreadPoolExecutor(1) as thread:
        far = notes.parent / "far"
        sweeping = thread.submit(
            sweep, "tank.toml", out=far, scheduler=cluster, progress=hear, **options
        )
        try:
            eventually(lambda: sweeping.done() or (len(counts) > 3 and (notes / "wait").exists()))
            os.kill(noted(notes)[0][1], signal.SIGKILL)
        finally:
            (notes / "go").touch()
        assert sweeping.result().statuses == {"passed": 12, "error": 6}
    assert counts == list(range(19))
    for name in ("results.csv", "junit.xml"):
        assert (far / name).read_bytes() == (notes.parent / "local" / name).read_bytes()
    copies = [Path(note.read_text("utf-8")) for note in notes.glob("*-*")]
    eventually(lambda: all(is_gone(pid) for pid, _ in noted(notes)))
    eventually(lambda: sum(copy.exists() for copy in copies) <= 1)  # The dead worker's is left.


def test_a_run_that_kills_cluster_workers_is_blamed_alone(cluster, project):
    moods = ["a", "kill parent", "b", "exit", "hang", "c"]
    sweep(
        "tank.toml", vary={"p.mood": moods}, timeout=3, out="out", scheduler=cluster, report=False
    )
    statuses = [row["status"] for row in rows("out")]
    assert statuses == ["passed", "crashed", "passed", "crashed", "timeout", "passed"]


def test_short_runs_travel_in_batches_and_each_is_counted_once(cluster, project):
    options = {"seeds": 150, "set": {"run.duration": 1}, "report": False}
    sweep("tank.toml", out="far", scheduler=cluster, **options)
    sweep("tank.toml", out="near", workers=1, **options)
    assert rows("far") == rows("near")
    assert len({row["tracks: value"] for row in rows("far")}) == 150


def test_ctrl_c_ends_the_runs_on_the_cluster(cluster, project, notes):
    def interrupt(done, total):
        if done:
            eventually(lambda: noted(notes))
            raise KeyboardInterrupt

    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
    options = {"vary": {"p.mood": ["", "hang"]}, "set": {"p.notes": notes}}
    with pytest.raises(KeyboardInterrupt):
        sweep("tank.toml", out="out", scheduler=cluster, progress=interrupt, **options)
    eventually(lambda: all(is_gone(pid) for pid, _ in noted(notes)))
