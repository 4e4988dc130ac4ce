"""A sweep's speed-up on two workers, its overhead a run, and its memory. Needs two idle cores.

Run as `python tests/benchmarks/bench_campaign.py [speed-up] [overhead] [memory]`.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hil
from hil import sweep

RIG = """
format = 1
run = { period = 0.1, duration = 1 }
plants.tank = { type = "state-space", a = [[0.9]], b = [[0.1]], c = [[1]], inputs = { u = "pi.u" } }
faults = [{ type = "noise", signal = "tank.y", sigma = 0.1 }]
checks = [{ type = "rms", signal = "tank.y", target = 1, max = 2 }]

[controllers.pi]
type = "pid"
kp = 1
ki = 0.5
inputs = { setpoint = 1, measurement = "tank.y" }
"""

PEAK = """
import resource, sys
from hil import sweep
sweep(sys.argv[1], seeds=int(sys.argv[2]), out=sys.argv[3], workers=2)
for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN):
    print(resource.getrusage(who).ru_maxrss)
"""


def fresh(rig):
    return tempfile.mkdtemp(dir=rig.parent)


def processor_time():
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(sum(resource.getrusage(who)[:2]) for who in whose)


def timed(work, *arguments, **options):
    """Wall and processor seconds."""
    wall, processor = time.perf_counter(), processor_time()
    work(*arguments, **options)
    return time.perf_counter() - wall, processor_time() - processor


def swept(rig, **options):
    return timed(sweep, rig, out=fresh(rig), report=False, **options)


def cluster_of(workers):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def speed_up(rig, runs=40):
    _, seconds = timed(hil.run, rig, set={"run.duration": 10_000})
    options = {"seeds": runs, "set": {"run.duration": round(10_000 / seconds)}}
    one, two = (swept(rig, workers=workers, **options)[0] for workers in (1, 2))
    print(f"{runs} runs of a second: {one:.1f} s on 1 worker, {two:.1f} s on 2: {one / two:.2f}x")
    with cluster_of(2) as cluster:
        far, _ = swept(rig, scheduler=cluster.scheduler_address, **options)
    print(f"  on 2 Dask workers {far:.1f} s: {one / far:.2f}x one local worker")


def overhead(rig, runs=1000):
    """Start-up and results.csv are included, against a plain loop over `hil.run`."""
    plain = timed(lambda: [hil.run(rig, seed=seed).passed for seed in range(runs)])
    local = swept(rig, seeds=runs, workers=1)
    wall, processor = (1000 * (a - b) / runs for a, b in zip(local, plain, strict=True))
    print(f"overhead a run, local: {wall:.2f} ms wall, {processor:.2f} ms of processor")
    with cluster_of(1) as cluster:
        far, _ = swept(rig, seeds=runs, scheduler=cluster.scheduler_address)
    print(f"overhead a run, Dask: {1000 * (far - plain[0]) / runs:.2f} ms wall")


def memory(rig):
    for runs in (1000, 10_000):
        command = [sys.executable, "-c", PEAK, rig, str(runs), fresh(rig)]
        own, worker = (int(size) / 1024 for size in subprocess.check_output(command).split())
        print(f"peak memory at {runs:,} runs: sweep {own:.1f} MB, largest worker {worker:.1f} MB")


if __name__ == "__main__":
    parts = {"speed-up": speed_up, "overhead": overhead, "memory": memory}
    with tempfile.TemporaryDirectory() as folder:
        rig = Path(folder, "tank.toml")
        rig.write_text(RIG, encoding="utf-8")
        hil.run(rig)
        for name in sys.argv[1:] or parts:
            parts[name](rig)
