"""How the time and memory of loading grow with the size of a rig or an exercise."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import hil
from hil.training.session import Session

RUN = "format = 1\n[run]\nperiod = 1\nduration = 10\n"
SOURCE = (
    '[sources.b0]\ntype = "step"\nunits = { y = "m" }\n'
    '[filters.p]\ntype = "sum"\ngains = [1]\ninputs = { u = 0 }\n'
)


def blocks(count):
    link = '[filters.b{}]\ntype = "sum"\ngains = [1]\ninputs = {{ u = "b{}.y" }}\n'
    return RUN + SOURCE + "".join(link.format(n, n - 1) for n in range(1, count))


def each_block_with(entry):
    return lambda count: blocks(count) + "".join(entry.format(n=n) for n in range(count))


CASES = {
    "blocks": blocks,
    "checks": each_block_with('[[checks]]\ntype = "bounds"\nsignal = "b{n}.y"\nmax = 1\n'),
    "faults": each_block_with('[[faults]]\ntype = "bias"\nsignal = "b{n}.y"\noffset = 1\n'),
    "events": each_block_with(
        '[[events]]\nwhen = {{ signal = "b{n}.y", above = 2 }}\nset = {{ "p.u" = 1 }}\n'
    ),
    "alarms": each_block_with('[[exercise.alarms]]\nname = "{n}"\nsignal = "b{n}.y"\nabove = 1\n'),
}


def measure(load, path):
    """Return the least CPU seconds of three loads, and the peak megabytes of another."""
    times = []
    for _ in range(3):
        start = time.process_time()
        load(path)
        times.append(time.process_time() - start)
    tracemalloc.start()
    load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main():
    print("a chain of blocks, each with one of     size   CPU ms  growth      MB  growth")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        for name, write in CASES.items():
            is_exercise, before = name == "alarms", None
            for count in (15, 150, 1500):
                ending = '[exercise]\nbriefing = ""\n' if is_exercise else ""
                path.write_text(write(count) + ending, encoding="utf-8")
                seconds, megabytes = measure(Session if is_exercise else hil.Loop, path)
                before = before or (seconds, megabytes)
                print(
                    f"{name:36}{count:8}{1e3 * seconds:9.1f}{seconds / before[0]:7.1f}×"
                    f"{megabytes:8.2f}{megabytes / before[1]:7.1f}×"
                )
                before = seconds, megabytes


if __name__ == "__main__":
    main()
