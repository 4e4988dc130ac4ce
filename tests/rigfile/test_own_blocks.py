"""Every way to bring a controller or a plant of one's own."""

import dataclasses
import functools
import os
import subprocess
import sys
from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hil

CONTROLLER = """
class Proportional:
    inputs = ("setpoint", "measurement")
    outputs = ("u",)

    def __init__(self, gain: float = 1.0) -> None:
        self.gain = gain

    def step(self, setpoint: float, measurement: float) -> float:
        return self.gain * (setpoint - measurement)
"""
PLANT = """
from __future__ import annotations
from dataclasses import dataclass

@dataclass
class Tank:
    period: float
    level: float = 0.0
    inputs = ("u",)
    outputs = ("y",)

    def measure(self):
        return self.level

    def advance(self, u):
        self.level += self.period * u
"""
RIG = """format = 1
[run]
period = 0.1
duration = 2
[plants.tank]
type = "{plant}"
inputs = {{ u = "p.u" }}
[controllers.p]
type = "{controller}"
gain = 2
inputs = {{ setpoint = 1, measurement = "tank.y" }}
"""
LEVELS = 1 - 0.8 ** np.arange(20)  # an integrator under a gain of 2, sampled every 0.1 s


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def project(folder, controller="controllers.py:Proportional", plant="plants.py:Tank"):
    files = {"controllers.py": CONTROLLER, "plants.py": PLANT}
    files["rig.toml"] = RIG.format(controller=controller, plant=plant)
    write({f"{folder}/{name}": text for name, text in files.items()})
    return f"{folder}/rig.toml"


def rig_of(controller, plant=None, **keys):
    plant = plant or {"type": "transfer-function", "numerator": [1], "denominator": [1, 0]}
    wires = {"setpoint": 1, "measurement": "tank.y"}
    return {
        "run": {"period": 0.1, "duration": 2},
        "plants": {"tank": {"inputs": {"u": "p.u"}, **plant}},
        "controllers": {"p": {"type": controller, "inputs": wires, **keys}},
    }


@dataclasses.dataclass
class Gain:
    gain: float = 1.0
    inputs = ("setpoint", "measurement")
    outputs = ("u",)

    def step(self, setpoint, measurement):
        return self.gain * (setpoint - measurement)


def by_band(band: float, period):
    assert period == 0.1
    return Gain(100 / band)


@pytest.mark.parametrize(
    ("controller", "plant"),
    [
        ("controllers.py:Proportional", "plants.py:Tank"),
        ("controllers:Proportional", "plants:Tank"),
        ("works.laws:Proportional", "works/../plants.py:Tank"),
    ],
)
def test_a_file_a_module_or_a_package_beside_the_rig(tank, controller, plant):
    write({"site/works/__init__.py": "", "site/works/laws.py": CONTROLLER})
    assert_allclose(hil.run(project("site", controller, plant))["tank.y"], LEVELS)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (Gain, {"gain": 2}),
        (Gain(2), {}),
        (by_band, {"band": 50}),
        (functools.partial(Gain, gain=2), {}),
        (lambda **keys: Gain(**keys), {"gain": 2}),
        (control.ss([], [], [], [[2, -2]], inputs=list(Gain.inputs), outputs="u"), {}),
    ],
)
def test_a_class_an_object_a_factory_or_a_system(kind, keys):
    assert_allclose(hil.run(rig_of(kind, **keys))["tank.y"], LEVELS, atol=1e-12)


def test_open_keyword_arguments_can_be_overridden():
    result = hil.run(rig_of(lambda **keys: Gain(**keys)), set={"p.gain": 2, "p.setpoint": 3})
    assert_allclose(result["tank.y"], 3 * LEVELS, atol=1e-12)


def test_a_python_control_plant_as_an_object_or_in_a_file(tank):
    write({"model.py": "import control\nsystem = control.tf(1, [1, 0])"})
    for kind in (control.tf(1, [1, 0]), "model.py:system"):
        assert_allclose(hil.run(rig_of(Gain(2), {"type": kind}))["tank.y"], LEVELS, atol=1e-12)


def test_a_controller_is_given_a_plants_model():
    def placed(model, pole: float):
        return Gain((model.a.item() - pole) / (model.c @ model.b).item())

    result = hil.run(rig_of(placed, model={"plant": "tank"}, pole=0.8))
    assert_allclose(result["tank.y"], LEVELS, atol=1e-12)
    with pytest.raises(hil.InputError, match=r"p\.model: .* Did you mean 'tank'"):
        hil.run(rig_of(placed, model={"plant": "tnak"}, pole=0.8))


@pytest.mark.parametrize("layout", ["file", "helper", "package"])
def test_two_folders_each_keep_their_own_code(tank, layout):
    for folder, sign in {"left": "", "right": "-"}.items():
        law = CONTROLLER.replace("= gain", f"= {sign}gain")
        files = {
            "file": {"controllers.py": law},
            "helper": {"controllers.py": "from laws import Proportional", "laws.py": law},
            "package": {"laws/__init__.py": "", "laws/linear.py": law},
        }[layout]
        project(folder, f"{'laws.linear' if layout == 'package' else 'controllers'}:Proportional")
        write({f"{folder}/{name}": text for name, text in files.items()})
    commands = [hil.run(f"{folder}/rig.toml")["p.u"][0] for folder in ("left", "right", "left")]
    assert commands == [2, -2, 2]


def test_an_edit_counts_at_once(tank):
    rig = project("site")
    assert hil.run(rig)["p.u"][0] == 2
    write({"site/controllers.py": CONTROLLER.replace("self.gain *", "self.gain +")})
    assert hil.run(rig)["p.u"][0] == 3


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("class Proportional:", "class Proportional", r'(?s)controllers.py", line 2.*SyntaxError'),
        ("\nclass", "import nowhere\nclass", r"(?s)line 1.*No module named 'nowhere'"),
        ("\nclass", "raise SystemExit\nclass", "SystemExit"),
        ("Proportional", "Proportinal", "Did you mean 'Proportinal'"),
        ("= gain", "= gain / 0", r'(?s)controllers.py", line 7.*ZeroDivisionError'),
        ('("u",)', '("u")', "must list its outputs"),
        ('("setpoint", "measurement")', "None", "must list its inputs"),
        ("def step", "def update", r"step\(self, setpoint, measurement\)"),
        ("setpoint: float, ", "", r"step\(self, setpoint, measurement\)"),
        ("gain: float", "gian: float", "Did you mean 'gian'"),
        ("\n\n    def __", "\n    units = 'V'\n    def __", "units"),
        ("\n\n    def __", "\n    parameters = 'gain'\n    def __", "must list its parameters"),
    ],
)
def test_a_mistake_in_the_users_file_is_shown_without_our_frames(tank, right, wrong, words):
    rig = project("site")
    write({"site/controllers.py": CONTROLLER.replace(right, wrong)})
    with pytest.raises(hil.InputError, match=words) as caught:
        hil.run(rig)
    assert str(caught.value).startswith(f"{rig}, line ")
    assert str(Path(hil.__file__).parent) not in str(caught.value)


def test_a_built_object_takes_no_keys():
    with pytest.raises(hil.InputError, match="already built"):
        hil.run(rig_of(Gain(2), gain=3))


def test_a_factory_must_return_its_block():
    with pytest.raises(hil.InputError, match="returned None"):
        hil.run(rig_of(lambda: None))


def test_a_script_beside_its_own_controllers_plants_and_rigs(tank):
    project("site")
    script = """
import controllers, plants, hil, tomllib, pathlib
rigs = pathlib.Path(__file__).with_name("rigs")
objects = tomllib.loads((rigs / "file.toml").read_text())
objects["controllers"]["p"]["type"] = controllers.Proportional
objects["plants"]["tank"]["type"] = plants.Tank(0.1)
for rig in (objects, rigs / "file.toml", rigs / "module.toml", rigs / "installed.toml"):
    print(hil.run(rig)["tank.y"][-1])
assert len(hil.run("column", set={"run.duration": 600}).time)
assert "inputs" in vars(controllers.Proportional)
"""
    kinds = {
        "file": ("../controllers.py:Proportional", "../plants.py:Tank"),
        "module": ("controllers:Proportional", "plants:Tank"),
        "installed": ("acme-p", "plants:Tank"),
    }
    write(
        {f"site/rigs/{n}.toml": RIG.format(controller=c, plant=p) for n, (c, p) in kinds.items()}
        | {
            "site/main.py": script,
            "lib/acme.py": CONTROLLER,
            "lib/acme-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: acme\nVersion: 1\n",
            "lib/acme-1.dist-info/entry_points.txt": "[hil.blocks]\nacme-p = acme:Proportional\n",
        }
    )
    environment = {**os.environ, "PYTHONPATH": str(Path("lib").resolve())}
    done = subprocess.run(
        [sys.executable, "site/main.py"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert_allclose([float(line) for line in done.stdout.split()], [LEVELS[-1]] * 4)


class Informative:
    inputs, outputs, commands, u0 = (), ("u", "estimate"), ("u",), 2.0

    def track(self, applied):
        self.applied = applied

    def step(self):
        return self.applied + 1, 7.0


def test_track_and_u0_concern_only_the_commands():
    rig = {"run": {"period": 1, "duration": 3}, "controllers": {"c": Informative}}
    assert hil.run(rig)["c.u"].tolist() == [3, 4, 5]
    rig["controllers"]["c"] = type("Muddled", (Informative,), {"commands": ("estimate",)})
    with pytest.raises(hil.InputError, match="commands must be the first of its outputs"):
        hil.run(rig)
