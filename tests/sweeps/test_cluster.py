"""A real scheduler and two worker processes, on loopback."""

import contextlib
import os
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import hil
from hil import sweep
from hil.sweeps.cluster import ClusterExecutor
from hil.sweeps.input_files import FileBundle
from support.sweeps import noted, rows
from support.waiting import eventually, is_gone

distributed = pytest.importorskip("distributed")

NO_FILES = FileBundle({}, "rig", "here")
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": 50,
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its workers are restarted when they die, and a task is given up after one death."""
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            local_directory=str(tmp_path_factory.mktemp("dask")),
            env={"TMPDIR": str(tmp_path_factory.mktemp("copies"))},
            **ON_LOOPBACK,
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


def tasks_so_far(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_short_runs_travel_in_batches_and_each_is_counted_once(cluster, project):
    options = {"seeds": 150, "set": {"run.duration": 1}, "report": False}
    with distributed.Client(cluster) as client:
        before = tasks_so_far(client)
        sweep("tank.toml", out="far", scheduler=cluster, **options)
        assert tasks_so_far(client) - before < 150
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


@pytest.mark.parametrize(("workers", "room"), [(None, 4), (3, 3)])
def test_each_thread_has_one_batch_in_hand_unless_the_workers_are_capped(cluster, workers, room):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
    with contextlib.closing(ClusterExecutor(cluster, NO_FILES, workers)) as executor:
        assert executor.room() == room


@pytest.mark.parametrize("version", ["0.0", "999"])
def test_workers_with_another_version_stop_the_sweep(cluster, version):
    with contextlib.closing(ClusterExecutor(cluster, NO_FILES, None)) as executor:
        executor._pool = (None, version)
        with pytest.raises(hil.RunAborted, match=f"^A worker has hil .*, not {version}"):
            executor.collect(executor.submit([]))


def test_a_cluster_with_no_workers_is_waited_for_and_then_given_up(monkeypatch, caplog):
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr("hil.sweeps.cluster.time", SimpleNamespace(monotonic=lambda: clock.now))
    with (
        distributed.LocalCluster(n_workers=0, **ON_LOOPBACK) as empty,
        contextlib.closing(ClusterExecutor(empty.scheduler_address, NO_FILES, None)) as executor,
    ):
        for clock.now in (1000, 1060, 1120, 1121):
            assert executor.room() == 2
        assert caplog.text.count("has no workers. Waiting") == 1
        clock.now = 1121.25
        with pytest.raises(hil.RunAborted, match=r"no workers\. Start some"):
            executor.room()
        executor.close()
        with pytest.raises(hil.RunAborted, match="Check that it is up"):
            executor.submit([])


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr("hil.sweeps.cluster._CONNECT_SECONDS", 0.1)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{taken.getsockname()[1]}", "nonsense://"):
            with pytest.raises(hil.InputError, match="There is no Dask scheduler at"):
                ClusterExecutor(address, NO_FILES, None)
