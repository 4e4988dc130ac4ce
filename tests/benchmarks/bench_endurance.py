"""What a long or killed run loses, and whether its memory stays flat. POSIX only.

    bench_endurance.py [--full] [kills] [ticks] [serial]

``--full`` makes it 100 kills, ten million ticks and ten minutes on a bad serial link.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import hil

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.boards import Board
from support.killing import seconds_lost
from support.program import HIL
from support.wires import Peer, Relay, corrupt

MOST_GROWTH_MB = 5
LONG_RIG = """
format = 1
run = {{ period = 1, duration = {ticks} }}
[plants.tank]
type = "transfer-function"
numerator = [1]
denominator = [20, 1]
inputs = {{ u = "pi.u" }}
[controllers.pi]
type = "pid"
kp = 1
ki = 0.05
inputs = {{ setpoint = 1, measurement = "tank.y" }}
[charts.level]
type = "individuals"
center = 1
sigma = 0.1
inputs = {{ x = "tank.y" }}
[[faults]]
type = "noise"
signal = "tank.y"
sigma = 0.1
[[checks]]
type = "bounds"
signal = "tank.y"
max = 2
"""
SERIAL_RIG = """
format = 1
run = {{ period = 0.02, duration = {seconds} }}
[plants.tank]
type = "serial"
protocol = "hil"
port = "{port}"
reconnect = 30
log = "traffic.log"
reads.level = {{}}
writes.pump = {{ safe = 2 }}
inputs = {{ pump = 40 }}
"""


def kills(folder, count):
    dice = random.Random(0)
    folders = [folder / str(n) for n in range(count)]
    with ThreadPoolExecutor(3) as pool:
        lost = list(pool.map(seconds_lost, folders, [dice.uniform(0, 3) for _ in folders]))
    print(f"SIGKILL at {count} random moments of a 100 Hz run: all opened")
    print(f"  seconds lost: median {statistics.median(lost):.2f}, most {max(lost):.2f}")
    assert max(lost) <= 1


def ticks(folder, count):
    print(f"{count:,} ticks, with noise, a chart and a check:")
    result = watched(folder, LONG_RIG.format(ticks=count))
    print(f"  {result.verdict}; {sum(1 for _ in result.iter_events()):,} events")


def serial(folder, seconds):
    print(f"{seconds} s at 50 Hz on a link that drops, corrupts, delays and is unplugged:")
    board, dice = Board(), random.Random(0)
    with Peer(folder, board) as peer, Relay(folder, peer.port) as relay:
        relay.to_device = relay.to_host = lambda data: spoiled(data, dice)
        unplug_at = [n * seconds * 50 // 4 for n in (1, 2, 3)]

        def unplug_now_and_then():
            if unplug_at and len(board.pumps) > unplug_at[0]:
                unplug_at.pop(0)
                relay.unplug()
                board.reset()
                time.sleep(1)
                relay.plug()

        rig = SERIAL_RIG.format(seconds=seconds, port=relay.port)
        result = watched(folder, rig, unplug_now_and_then)
    level = result["tank.level"]
    print(f"  {np.isnan(level).sum():,} of {len(level):,} readings missing")
    print(f"  {result.manifest['summaries']['tank']}")
    assert set(level[~np.isnan(level)]) == {board.level}, "a wrong reading got through"
    assert set(board.pumps) == {40}, "a wrong command got through"
    assert board.inputs == [2, 7], "the board was not left safe"


def spoiled(data, dice):
    """One burst in a hundred is dropped, one corrupted and one delayed."""
    damaged = corrupt(dice.randrange(256), dice.randrange(1, 256))(data)
    return dice.choices([[data], [], damaged, [0.03, data]], [97, 1, 1, 1])[0]


def watched(folder, rig, meanwhile=lambda: None):
    """Run the real `hil run`, and sample its resident memory while its clock is going."""
    (folder / "rig.toml").write_text(rig, encoding="utf-8")
    command = [*HIL, "run", "rig.toml", "--out", "run", "--no-report"]
    megabytes = []
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        while run.poll() is None:
            size = subprocess.getoutput(f"ps -o rss= -p {run.pid}")
            if (folder / "run" / "run.json").exists() and int(size or 0):
                megabytes.append(int(size) / 1024)
            meanwhile()
            time.sleep(0.25)
        assert run.returncode == 0, run.stderr.read()
    fifths = [np.median(part) for part in np.array_split(megabytes, 5)]
    print(f"  resident MB in each fifth: {', '.join(f'{size:.1f}' for size in fifths)}")
    assert fifths[-1] - fifths[1] < MOST_GROWTH_MB
    return hil.open_run(folder / "run")


def main(*words):
    sizes = {kills: (6, 100), ticks: (10**6, 10**7), serial: (20, 600)}
    for part in [part for part in sizes if part.__name__ in words] or sizes:
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder), sizes[part]["--full" in words])


if __name__ == "__main__":
    main(*sys.argv[1:])
