"""The firmware against docs/protocol.md, through a client that shares no code with the product.

The chip's time passes only when a test says so, so no result depends on the machine's load.
"""

import binascii
import random
import re
import struct
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest
import serial

from hil_controllers.pid import Pid
from support.uno import LIBRARY

PINS = (3, 5, 6, 9)
GAINS = (2, 0.5, 0, 1)  # kp, ki, kd and the set point's weight
MALFORMED, UNARMED, WATCHDOG = ["e", "malformed"], ["e", "unarmed"], ["e", "watchdog"]


def framed(text):
    return f"${text}*{binascii.crc_hqx(text.encode(), 0xFFFF):04X}\n".encode()


def request(letter, sequence, *fields):
    words = [f if isinstance(f, str) else struct.pack(">f", f).hex().upper() for f in fields]
    return framed(" ".join([letter, f"{sequence:04X}", *words]))


class Client:
    def __init__(self, board):
        self.board, self.sequence = board, 0
        self.port = serial.Serial(board.port, 115200, timeout=0, write_timeout=10)
        board.run(0.005)

    def send(self, data):
        """Everything that the board says to ``data``. A byte takes under 0.1 ms."""
        self.port.write(data)
        self.board.run(len(data) * 1e-4)
        heard = b""
        while True:
            self.board.run(0.005)
            if not (more := self.port.read(4096)):
                return heard
            heard += more

    def ask(self, letter, *fields, sequence=None):
        """The reply's letter and fields, once its frame and sequence number have been checked."""
        self.sequence = self.sequence + 1 if sequence is None else sequence
        reply = self.send(request(letter, self.sequence, *fields))
        text = reply[1:-6].decode()
        assert reply == framed(text)
        letter, number, *words = text.split(" ")
        assert number == f"{self.sequence:04X}"
        if letter in "he":
            return [letter, *words]
        assert all(re.fullmatch("[0-9A-F]{8}", word) for word in words)
        return [letter, *(struct.unpack(">f", bytes.fromhex(word))[0] for word in words)]

    def duties(self):
        return [self.board.duty(pin) for pin in PINS]


@pytest.fixture
def io(plug_in):
    return Client(plug_in("IoBoard"))


@pytest.fixture
def pid(plug_in):
    return Client(plug_in("PidController"))


@pytest.fixture
def own_sketch(workshop, plug_in, tmp_path):
    def own_sketch(code, *sources):
        file = tmp_path / "Sketch.ino"
        file.write_text(code, encoding="utf-8")
        return Client(plug_in(workshop.compile(f"{binascii.crc32(code.encode())}", file, *sources)))

    return own_sketch


def test_the_client_makes_the_protocols_own_example():
    assert request("W", 0x2A, 50) == b"$W 002A 42480000*C5D8\n"
    assert framed("123456789") == b"$123456789*29B1\n"


@pytest.mark.parametrize("name", ["IoBoard", "PidController"])
def test_a_sketch_leaves_most_of_an_uno_free(workshop, name):
    flash, ram = workshop.size(workshop.example(name))
    assert flash < 32768 / 4
    assert ram < 2048 / 2


def test_handshakes(io, pid):
    assert io.ask("H") == ["h", "1", "uno-io", "io", "D3,D5,D6,D9", "A0,A1,A2,A3"]
    inputs = "setpoint,measurement,kp,ki,kd,setpoint_weight"
    assert pid.ask("H", sequence=0xFFFF) == ["h", "1", "pid", "controller", inputs, "u"]


def test_unarmed_it_reads_but_does_not_actuate(io):
    for channel, volts in enumerate([0, 1.25, 2.5, 5]):
        io.board.set_voltage(channel, volts)
    assert io.ask("R") == pytest.approx(["r", 0, 256, 512, 1023], abs=1)
    assert io.ask("W", 9, 9, 9, 9) == UNARMED
    assert io.duties() == [0, 0, 0, 0]
    assert io.ask("S") == ["s", 0, 0, 0, 0]


def test_arming_writing_and_going_safe(io):
    assert io.ask("A", 0.1, 0, 1, 2, 3.4, 999) == ["a"]
    assert io.duties() == [1, 2, 3, 255]
    assert io.ask("W", 99.5, -3e38, 3e38, 17.49) == ["w", 100, 0, 255, 17]
    io.ask("H")
    assert io.duties() == [100, 0, 255, 17]
    assert io.ask("S") == io.ask("S") == ["s", 1, 2, 3, 255]
    assert io.ask("W", 9, 9, 9, 9) == UNARMED
    assert io.duties() == [1, 2, 3, 255]


def test_a_reset_disarms_and_brings_back_the_built_in_safe_values(io):
    io.ask("A", 0.1, 0, 1, 2, 3, 4)
    io.board.reset()
    io.board.run(0.005)
    assert io.ask("W", 9, 9, 9, 9) == UNARMED
    assert io.ask("S") == ["s", 0, 0, 0, 0]


def test_a_malformed_request_changes_no_actuator(io):
    io.ask("A", 0.1, 0, 1, 2, 3, 4)
    io.ask("W", 10, 20, 30, 40)
    for fields in [
        *[("Q",), ("H", 1), ("R", 1), ("S", 1), ("X", *[9] * 8), ("T", *[9] * 8)],
        *[("W",), ("W", 9, 9, 9), ("W", 9, 9, 9, 9, 9), ("W", *[9] * 26)],
        *[("W", 9, 9, 9, bad) for bad in [nan, inf, "50", "4248000a", "4248000G", "424800000"]],
        *[("A",), ("A", 1), ("A", 1, 0, 9, 9, 9), ("A", 1, 0, 9, 9, 9, nan)],
        *[("A", period, 0, 9, 9, 9, 9) for period in [0, -1, nan, inf]],
        *[("A", 1, watchdog, 9, 9, 9, 9) for watchdog in [-1, nan, inf]],
    ]:
        assert io.ask(*fields) == MALFORMED, fields
        assert io.duties() == [10, 20, 30, 40], fields
    assert io.ask("W", 5, 6, 7, 8) == ["w", 5, 6, 7, 8]
    assert io.ask("S") == ["s", 1, 2, 3, 4]


def test_no_single_corrupt_or_lost_byte_is_obeyed(io):
    io.ask("A", 0.1, 0, 0, 0, 0, 0)
    good = request("W", 0xABCD, 10, 20, 30, 40)
    for at in range(len(good)):
        flipped = [bytes([good[at] ^ bit]) for bit in (0x01, 0x20, 0x80)]
        damaged = [good[:at] + byte + good[at + 1 :] for byte in [b"", *flipped]]
        assert io.send(b"".join(damaged)) == b"", at
    assert io.duties() == [0, 0, 0, 0]
    assert io.send(good) == request("w", 0xABCD, 10, 20, 30, 40)


def test_it_finds_a_frame_after_anything(io):
    asked, answer = request("S", 7), request("s", 7, 0, 0, 0, 0)
    noise = random.Random(0).randbytes(1500)
    for before in [noise, b"hello\r\n", asked[:5], asked[:-1], b"$$", b"$\n$\r\n$*\n", b"$" * 300]:
        assert io.send(before + asked) == answer, before
    assert io.send(asked[:-1] + b"\r\n") == answer
    assert io.send(asked + asked) == answer + answer
    assert b"".join(io.send(bytes([byte])) for byte in asked) == answer


def test_a_frame_may_have_250_bytes_and_no_more(io):
    def of_length(length):
        return request("Q", 1, "z" * (length - len(request("Q", 1, ""))))

    assert io.send(of_length(250)) == request("e", 1, "malformed")
    assert io.send(of_length(251) + of_length(256 + 14) + of_length(1000)) == b""
    assert io.ask("S")[0] == "s"


def test_it_answers_neither_its_own_echo_nor_a_frame_without_a_sequence_number(io):
    assert io.send(io.send(request("H", 1)) + io.send(request("Q", 2))) == b""
    assert io.send(framed("H") + framed("H 00a1") + framed("H_0001") + framed("1 0001")) == b""


def check_the_watchdog(io):
    io.ask("A", 0.1, 0.2, 1, 2, 3, 4)
    for _ in range(4):
        io.board.run(0.15)
        assert io.ask("W", 10, 20, 30, 40)[0] == "w"
    io.board.run(0.17)
    assert io.duties() == [10, 20, 30, 40]
    io.board.run(0.04)
    assert io.duties() == [1, 2, 3, 4]
    assert io.ask("W", 9, 9, 9, 9) == io.ask("W", 9, 9, 9, 9) == WATCHDOG
    assert io.duties() == [1, 2, 3, 4]


def test_the_watchdog_acts_on_time_and_arming_again_clears_it(io):
    check_the_watchdog(io)
    io.ask("A", 0.1, 0.2, 0, 0, 0, 0)
    assert io.ask("W", 9, 9, 9, 9) == ["w", 9, 9, 9, 9]


@pytest.mark.parametrize("milliseconds_left", [300, 800], ids=["while fed", "while starved"])
def test_the_watchdog_survives_the_rollover_of_millis(own_sketch, milliseconds_left):
    near_the_end = f"""
        #include <Arduino.h>
        extern "C" volatile unsigned long timer0_millis;
        void initVariant() {{ timer0_millis = -{milliseconds_left}UL; }}
    """
    check_the_watchdog(own_sketch(near_the_end, LIBRARY / "examples/IoBoard/IoBoard.ino"))


@pytest.mark.parametrize(
    "chatter", [request("R", 1), request("H", 1), request("W", 1, 9, 9, 9, nan), b"\xff" * 300]
)
def test_only_a_good_write_feeds_the_watchdog(io, chatter):
    io.ask("A", 0.1, 0.1, 0, 0, 0, 0)
    io.ask("W", 10, 20, 30, 40)
    for _ in range(12):
        io.send(chatter)
    assert io.duties() == [0, 0, 0, 0]


@pytest.mark.parametrize(("seconds", "reply"), [(0, "w"), (1e-6, "e"), (2**32 / 1000, "w")])
def test_extreme_watchdog_times(io, seconds, reply):
    io.ask("A", 0.1, seconds, 0, 0, 0, 0)
    io.board.run(0.6)
    assert io.ask("W", 9, 9, 9, 9)[0] == reply


def test_the_controllers_refusals(pid):
    step = (1, 0, *GAINS, 10)
    assert pid.ask("X", *step) == pid.ask("T", *step) == UNARMED
    assert pid.ask("A", 1, 0.3, 10) == ["a"]
    for fields in [("R",), ("W", *step[1:]), ("X", *step[1:]), ("T", *step, 1), ("A", 1, 0)]:
        assert pid.ask(*fields) == MALFORMED, fields
    assert pid.ask("X", *step) == ["x", 12.5]
    pid.board.run(0.31)
    assert pid.ask("X", *step) == WATCHDOG
    assert pid.ask("S") == ["s"]
    assert pid.ask("X", *step) == UNARMED


def test_a_repeated_sequence_number_is_not_a_second_step(pid):
    pid.ask("A", 1, 0, 10)
    assert pid.ask("X", 1, 0, *GAINS, 10, sequence=0xFFFF) == ["x", 12.5]
    pid.ask("H", sequence=3)
    assert pid.ask("X", 1, 0, *GAINS, 12.5, sequence=0xFFFF) == ["x", 12.5]
    assert pid.ask("T", 1, 0, *GAINS, 77, sequence=0xFFFF) == ["x", 12.5]
    assert pid.ask("X", 1, 0, *GAINS, 12.5, sequence=0) == ["x", 13]
    pid.ask("A", 2, 0, 20)  # It forgets both the integral and the number.
    assert pid.ask("X", 1, 0, *GAINS, 20, sequence=0) == ["x", 23]


def test_the_pid_holds_while_any_input_is_missing(pid):
    pid.ask("A", 1, 0, 10)
    for missing in range(6):
        inputs = [1, 0, *GAINS]
        inputs[missing] = nan
        assert pid.ask("X", *inputs, 10) == ["x", 10]
    assert pid.ask("X", 1, 0, *GAINS, nan) == ["x", 12.5]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pid_follows_the_python_one_through_limits_manual_gaps_and_new_gains(pid, sign):
    dice, period, applied = random.Random(sign), 0.25, 1.0
    python = Pid(2 * sign, 0.5 * sign, sign, setpoint_weight=0.5, u0=applied, period=period)
    pid.ask("A", period, 0, applied)
    setpoint, ours, theirs = 1.0, [], []
    for tick in range(150):
        if tick % 10 == 9:
            setpoint = dice.randint(-2, 2)
            python.kp, python.ki, python.kd = (sign * dice.choice([0, 0.5, 2]) for _ in range(3))
        measurement = nan if dice.random() < 0.15 else dice.randint(-64, 64) / 64
        python.track(applied)
        if is_taking_over := tick % 20 == 15:
            python.take_over(applied)
        theirs.append(python.step(setpoint, measurement))
        inputs = (setpoint, measurement, python.kp, python.ki, python.kd, 0.5)
        ours.append(pid.ask("T" if is_taking_over else "X", *inputs, applied)[1])
        is_manual = 12 <= tick % 20 < 15
        applied = dice.randint(-3, 3) if is_manual else min(max(theirs[-1], -3), 3)
    assert 20 < np.sum(np.abs(theirs) > 3) < 130
    # Singles near 10 are 1e-6 apart, and the integral gathers the rounding of many steps.
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5)


def io_sketch(inputs, outputs):
    return f"""
        #include <Hil.h>
        float write(uint8_t, float value) {{ return value; }}
        float read(uint8_t output) {{ return output; }}
        const float safe[30] = {{}};
        HilIo board(Serial, "wide", "{",".join(inputs)}", "{",".join(outputs)}", write, read);
        void setup() {{ board.begin(safe); Serial.begin(115200); }}
        void loop() {{ board.poll(); }}
    """


def test_a_board_with_the_most_channels(own_sketch):
    client = own_sketch(io_sketch("i" * 24, "o" * 26))
    assert client.ask("A", 1, 0, *range(24)) == ["a"]
    assert client.ask("R") == ["r", *range(26)]
    assert client.ask("S") == ["s", *range(24)]


def test_a_board_with_no_actuators(own_sketch):
    client = own_sketch(io_sketch("", "o"))
    assert client.ask("H") == ["h", "1", "wide", "io", "-", "o"]
    assert [client.ask("A", 1, 0), client.ask("W"), client.ask("S")] == [["a"], ["w"], ["s"]]


@pytest.mark.parametrize("channels", [("i" * 25, ""), ("", "o" * 27), (["i" * 225], "")])
def test_a_board_that_outgrows_a_frame_says_so(own_sketch, channels):
    assert own_sketch(io_sketch(*channels)).send(request("H", 1)).startswith(b"Hil: this sketch")


def test_the_manuals_sketch(own_sketch):
    page = (Path(__file__).parents[2] / "docs" / "firmware.md").read_text("utf-8")
    oven = own_sketch(re.search(r"```cpp\n(.*?)```", page, re.S)[1])
    oven.board.set_voltage(0, 1.0)
    assert oven.ask("H") == ["h", "1", "oven", "io", "heater", "temperature"]
    assert oven.ask("R") == pytest.approx(["r", 50], abs=0.5)
    oven.ask("A", 1, 5, 0)
    assert (oven.ask("W", 0.7), oven.board.duty(7)) == (["w", 1], 255)
