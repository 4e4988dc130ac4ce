"""What `hil_run` does with a rig: its ports, its folder and the words of a failure."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from hil.pytest_plugin.rigs import Bench
from support.rigs import Gain, Play, block, rig

RIG = """
format = 1
run = { period = 1, duration = 2 }
plants.tank = { type = "state-space", a = [[0]], b = [[1]], c = [[1]], inputs = { u = 1 } }
"""


class Socket(Gain):
    def __init__(self, port: str):
        super().__init__()


def bench(folder, *ports):
    options = {"hil_port": ports, "hil_out": "kept/here"}
    config = SimpleNamespace(getoption=options.get, invocation_params=SimpleNamespace(dir=folder))
    return Bench(config, folder)


def with_ports(**ports):
    return rig(1, filters={name: block(Socket, x=0) | {"port": p} for name, p in ports.items()})


@pytest.mark.parametrize(
    ("written", "given", "overrides", "used"),
    [
        ({"a": "old"}, ["new"], {}, ["new"]),
        ({"a": "old", "b": "old"}, ["b=2", "1", "c=3"], {}, ["1", "2"]),
        ({"a": "serve:x", "b": "old"}, ["2"], {}, ["serve:x", "2"]),
        ({"a": "serve:x"}, ["1"], {}, ["serve:x"]),
        ({"a": "old"}, ["a=1"], {"a.port": "set"}, ["set"]),
    ],
)
def test_a_device_takes_the_port_that_it_is_given(tmp_path, written, given, overrides, used):
    result = bench(tmp_path, *given).run(with_ports(**written), set=overrides)
    assert [table["port"] for table in result.manifest["rig"]["filters"].values()] == used


@pytest.mark.parametrize(("given", "lacking"), [([], "a"), (["1"], "a"), (["a=1"], "b")])
def test_a_port_that_is_written_in_a_rig_is_never_opened(tmp_path, given, lacking):
    with pytest.raises(pytest.skip.Exception, match=f"--hil-port {lacking}=PORT"):
        bench(tmp_path, *given).run(with_ports(a="old", b="old"))


@pytest.mark.parametrize("name", ["mine", "mine/rig.toml"])
def test_a_rig_is_looked_for_beside_the_test_and_kept_where_asked(tmp_path, name):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "rig.toml").write_text(f'name = "../a b"{RIG}', encoding="utf-8")
    first, second = (bench(tmp_path).run(name, seed=seed) for seed in (3, 4))
    assert (first.manifest["seed"], second.manifest["seed"]) == (3, 4)
    assert first.out.parent == second.out.parent == tmp_path / "kept" / "here"
    assert first.out.name.startswith("-a-b-")


@pytest.mark.parametrize(
    ("values", "pattern"),
    [
        ([0, 3], r"low: .*\n  time: 1 s\n  margin: -2"),
        (
            [0, float("nan")],
            r"(\w+: s.y was missing.*\n  time: 1 s\n  margin: none to measure\n?){2}",
        ),
        ([3, OSError("gone")], r"(?s)Incomplete.*gone\n.*raise value\nOSError: gone\n?"),
    ],
)
def test_a_failure_tells_of_the_checks_that_failed_or_else_of_the_early_end(
    tmp_path, values, pattern
):
    tops = {"low": 1, "high": 9}
    checks = [{"name": n, "type": "bounds", "signal": "s.y", "max": x} for n, x in tops.items()]
    with pytest.raises(pytest.fail.Exception) as caught:
        bench(tmp_path).run(rig(2, sources={"s": Play(values)}, checks=checks))
    words, _, report = str(caught.value).rpartition("\n  report: ")
    assert re.fullmatch(pattern, words)
    assert Path(report).is_file()
