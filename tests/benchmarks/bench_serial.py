"""Pacing and lock-step cost over a pseudo-terminal. POSIX only; leave the machine idle."""

import binascii
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
import tty
from pathlib import Path

import serial

import hil

SERVED = """
format = 1
run = { period = 0.01, duration = 1 }
[plants.tank]
type = "transfer-function"
numerator = [1]
denominator = [1, 1]
inputs = { u = "client.u" }
[controllers.client]
type = "server"
protocol = "hil"
reads.y = {}
writes.u = { safe = 0 }
inputs = { y = "tank.y" }
"""
EXCHANGES, ROUNDS = 3000, 5


def paced(rate, seconds):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "served.toml").write_text(SERVED)
        tank = {"type": "serial", "protocol": "hil", "port": f"serve:{folder}/served.toml"}
        tank |= {"reads": {"y": {}}, "writes": {"u": {"safe": 0}}, "inputs": {"u": "pi.u"}}
        pi = {"type": "pid", "kp": 1, "ki": 1, "inputs": {"setpoint": 1, "measurement": "tank.y"}}
        rig = {"run": {"period": 1 / rate, "duration": seconds}}
        rig |= {"plants": {"tank": tank}, "controllers": {"pi": pi}}
        manifest = hil.run(rig, out=Path(folder, "run"), report=False).manifest
    timing, link = manifest["timing"], manifest["summaries"]["tank"]
    print(
        f"  {rate:5} Hz for {seconds} s: {timing['late_ticks']} of {manifest['ticks']:,} late,"
        f" {link['requests unanswered']} unanswered; lateness in ms {timing['lateness_ms']}"
    )


def controller(terminals):
    """About the quickest device there can be, so that the host's cost is what shows."""
    near, far = os.openpty()
    tty.setraw(far)
    terminals.put(os.ttyname(far))
    fields = {b"H": b" 1 bench controller setpoint,measurement u", b"A": b"", b"X": b" 3F800000"}
    while request := os.read(near, 256):
        body = request[1:2].lower() + request[2:7] + fields[request[1:2]]
        os.write(near, b"$%s*%04X\n" % (body, binascii.crc_hqx(body, 0xFFFF)))


def bare(port):
    request = b"$X 0001 3F800000 3F000000 3F800000*0000\n"
    with serial.Serial(port, 115200, timeout=1) as device:
        start = time.perf_counter()
        for _ in range(EXCHANGES):
            device.write(request)
            device.readline()
        return (time.perf_counter() - start) / EXCHANGES


def lockstep(port):
    device = {"type": "serial", "protocol": "hil", "port": port, "lockstep": True}
    device["inputs"] = {"setpoint": 1, "measurement": "tank.y"}
    tank = {"type": "state-space", "a": [[0.5]], "b": [[0.25]], "c": [[1]], "inputs": {"u": "c.u"}}
    rig = {"run": {"period": 1, "duration": EXCHANGES}}
    rig |= {"plants": {"tank": tank}, "controllers": {"c": device}}
    return hil.run(rig).manifest["timing"]["loop_seconds"] / EXCHANGES


def sleep_only(rate, seconds):
    """Count the ticks that the machine itself makes late, in a loop that does nothing else."""
    due, late = time.perf_counter(), 0
    for _ in range(rate * seconds):
        due += 1 / rate
        time.sleep(max(due - time.perf_counter(), 0))
        if time.perf_counter() - due >= 1 / rate:
            due, late = time.perf_counter(), late + 1
    print(f"  {rate:5} Hz for {seconds} s: {late} late in a loop beside it that only sleeps")


def main(seconds=60):
    terminals = multiprocessing.Queue()
    device = multiprocessing.Process(target=controller, args=(terminals,), daemon=True)
    device.start()
    port = terminals.get()
    rounds = [(bare(port), lockstep(port)) for _ in range(ROUNDS)]
    device.terminate()
    theirs, ours = (1e6 * statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"\nA whole lock-step tick {ours:.0f} µs, pyserial write and readline {theirs:.0f} µs:")
    print(f"  {ours / theirs:.2f}×\nA read and a write each tick, against an emulator:")
    beside = multiprocessing.Process(target=sleep_only, args=(100, seconds))
    beside.start()
    paced(100, seconds)
    beside.join()
    paced(1000, seconds // 6)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
