"""Start-up time of the program, and how a whole `hil run` grows with its ticks. POSIX only."""

import json
import os
import subprocess
import sys
import tempfile
import time

HIL = [sys.executable, "-m", "hil"]


def measure(*command):
    """Return the wall seconds, peak megabytes and standard output of a command."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - start, usage.ru_maxrss / per_megabyte, output


def main():
    pairs = [
        (measure(*HIL, "--help")[0], measure(sys.executable, "-c", "import control")[0])
        for _ in range(5)
    ]
    ours, theirs = map(min, zip(*pairs, strict=True))
    print(f"\nhil --help {ours:.2f} s, import control {theirs:.2f} s: {ours / theirs:.2f}×")

    print("\nhil run ship-autopilot, with its report\n       ticks    loop s   whole s   peak MB")
    for ticks in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as out:
            options = ["--set", f"run.duration={ticks / 4}", "--out", out, "--json"]
            seconds, megabytes, output = measure(*HIL, "run", "ship-autopilot", *options)
        loop = json.loads(output)["loop_seconds"]
        print(f"{ticks:12,}{loop:10.2f}{seconds:10.2f}{megabytes:10.0f}")


if __name__ == "__main__":
    main()
