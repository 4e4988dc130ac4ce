"""How the time and memory of loading grow with the size of a rig, a model or a table."""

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
LOOP = (
    '[plants.p{n}]\ntype = "transfer-function"\nnumerator = [1]\ndenominator = [1, 1]\n'
    'inputs = {{ u = "c{n}.u" }}\n'
    '[controllers.c{n}]\ntype = "pid"\nkp = 1\n'
    'inputs = {{ setpoint = 1, measurement = "p{n}.y" }}\n'
)


def blocks(count):
    link = '[filters.b{}]\ntype = "sum"\ngains = [1]\ninputs = {{ u = "b{}.y" }}\n'
    return RUN + SOURCE + "".join(link.format(n, n - 1) for n in range(1, count))


def each_block_with(entry):
    return lambda count: blocks(count) + "".join(entry.format(n=n) for n in range(count))


def loops(count):
    return RUN + "".join(LOOP.format(n=n) for n in range(count // 2))


def model(count):
    """Its matrix, and so its file, grows with the square of its states."""
    a = ",\n".join(str([0] * n + [0.5] + [0] * (count - n - 1)) for n in range(count))
    keys = f"a = [{a}]\nb = {[[1]] * count}\nc = {[[1] * count]}\ninputs = {{ u = 1 }}\n"
    return f'{RUN}[plants.p]\ntype = "state-space"\n{keys}'


def columns(count):
    return ",".join(f"c{n}" for n in range(count)) + "\n" + ("1.5," * count + "\n") * 100


CASES = {
    "blocks in a chain": blocks,
    "plants and controllers": loops,
    "states of a model": model,
    "columns of a table": columns,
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
    print(f"{'':36}    size   CPU ms  growth      MB  growth")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        for name, write in CASES.items():
            is_exercise, before = name == "alarms", None
            load = Session if is_exercise else hil.read_table if write is columns else hil.Loop
            for count in (5, 50, 500) if write is model else (15, 150, 1500):
                ending = '[exercise]\nbriefing = ""\n' if is_exercise else ""
                path.write_text(write(count) + ending, encoding="utf-8")
                seconds, megabytes = measure(load, path)
                before = before or (seconds, megabytes)
                print(
                    f"{name:36}{count:8}{1e3 * seconds:9.1f}{seconds / before[0]:7.1f}×"
                    f"{megabytes:8.2f}{megabytes / before[1]:7.1f}×"
                )
                before = seconds, megabytes


if __name__ == "__main__":
    main()
