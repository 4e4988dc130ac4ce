"""Compiles sketches with the real Arduino core, and runs them on simavr's Uno."""

import shutil
import subprocess
from pathlib import Path

LIBRARY = Path(__file__).parents[2] / "rigs" / "firmware" / "Hil"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores" / "arduino"
PACKAGES = "gcc, gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev"

# The options of the Arduino IDE. Debian's core lacks DECIMAL_DIG.
COMMON = [
    *["-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10819", "-DARDUINO_ARCH_AVR"],
    *["-Os", "-flto", "-ffunction-sections", "-fdata-sections", "-DDECIMAL_DIG=__DECIMAL_DIG__"],
    *[f"-I{CORE}", f"-I{ARDUINO}/variants/standard", f"-I{LIBRARY}/src"],
]
CPP = ["avr-g++", *COMMON, "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]


def is_installed():
    tools = all(map(shutil.which, ["cc", "avr-g++"]))
    return tools and CORE.is_dir() and Path("/usr/include/simavr").is_dir()


def _call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Workshop:
    """Builds things in ``folder``, each once, however many processes share it."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.emulator = self._once("uno", self._build_emulator)
        self._core = self._once("core.a", self._build_core)

    def example(self, name):
        return self.compile(name, LIBRARY / "examples" / name / f"{name}.ino")

    def compile(self, name, *sources):
        """The firmware made of ``sources`` and the library, none of which may draw a warning."""

        def build(target):
            ours = ["-x", "c++", *sources, *sorted(LIBRARY.glob("src/*.cpp")), "-x", "none"]
            options = ["-Wall", "-Wextra", "-Werror", "-Wl,--gc-sections"]
            _call(*CPP, *options, *ours, self._core, "-lm", "-o", target, cwd=self.folder)

        return self._once(f"{name}.elf", build)

    def size(self, firmware):
        """Bytes of flash, and of RAM before the stack."""
        row = _call("avr-size", firmware, cwd=self.folder).splitlines()[1]
        code, data, zeroed = map(int, row.split()[:3])
        return code + data, data + zeroed

    def _once(self, name, build):
        import fcntl

        target = self.folder / name
        with (self.folder / f"{name}.lock").open("wb") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not target.exists():
                build(target)
        return target

    def _build_emulator(self, target):
        source = Path(__file__).with_suffix(".c")
        _call("cc", "-O2", "-Wall", source, "-lsimavr", "-o", target, cwd=self.folder)

    def _build_core(self, target):
        _call("avr-gcc", *COMMON, "-std=gnu11", "-c", *CORE.glob("*.c"), cwd=self.folder)
        _call(*CPP, "-c", *CORE.glob("*.cpp"), cwd=self.folder)
        _call("avr-gcc-ar", "rcs", target, *self.folder.glob("*.o"), cwd=self.folder)


class Uno:
    """A board on the pseudo-terminal ``port``. Its time passes only by `run`, or after `start`."""

    def __init__(self, emulator, firmware):
        self._process = subprocess.Popen(
            [emulator, firmware], stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="ascii"
        )
        self.port = self._process.stdout.readline().strip()

    def run(self, seconds):
        self._tell("run", 1000 * seconds)

    def start(self, speed=1):
        """Keep running, at no more than ``speed`` times real time."""
        self._tell("pace", speed)

    def set_voltage(self, channel, volts):
        self._tell("adc", channel, 1000 * volts)

    def duty(self, pin):
        return self._tell("pwm", pin)

    def wire_circuit(self, time_constant):
        """Feed A0 from D3 through an RC filter."""
        self._tell("circuit", 1000 * time_constant)

    def reset(self):
        self._tell("reset")

    def reset_on_opening(self, deaf_for):
        self._tell("boot", 1000 * deaf_for)

    def unplug(self):
        self._process.communicate(timeout=30)

    def _tell(self, *words):
        print(*words, file=self._process.stdin, flush=True)
        return int(self._process.stdout.readline())
