import json
import shutil

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import hil
from support.rigs import assert_same_run, noisy_loop


def record(folder, ticks=40):
    return hil.run(noisy_loop(ticks), out=folder, report=False)


@pytest.fixture(scope="module")
def batched(tmp_path_factory):
    """A finished run in batches of ten ticks, with the stream's size after each."""
    folder, sizes = tmp_path_factory.mktemp("run"), []
    with hil.Loop(noisy_loop(), out=folder) as loop:
        while not loop.done:
            loop.step(10)
            loop.result()
            sizes.append((folder / "signals.arrow").stat().st_size)
    return folder, sizes


def cut(folder, name, size, to):
    shutil.copytree(folder, to, dirs_exist_ok=True)
    (to / name).write_bytes((folder / name).read_bytes()[:size])
    return hil.open_run(to)


def test_a_folder_holds_what_memory_would_in_formats_that_others_read(tmp_path):
    record(tmp_path, 9000)
    expected = hil.run(noisy_loop(9000))
    assert_same_run(hil.open_run(tmp_path), expected)
    table = pa.ipc.open_stream((tmp_path / "signals.arrow").read_bytes()).read_all()
    assert table["tank.y"].to_pylist() == expected["tank.y"].tolist()
    lines = (tmp_path / "events.jsonl").read_bytes().splitlines()
    assert [json.loads(line) for line in lines] == expected.events
    manifest = json.loads((tmp_path / "run.json").read_bytes(), parse_constant=pytest.fail)
    assert (manifest["format"], manifest["seed"], manifest["passed"]) == (1, 0, expected.passed)
    assert manifest["rig"]["run"]["duration"] == 9000
    assert "numpy" in manifest["versions"]


@pytest.mark.parametrize("out", [".", "mine.txt", "mine.txt/run"])
def test_nothing_is_overwritten(tmp_path, out):
    (tmp_path / "mine.txt").write_bytes(b"mine")
    with pytest.raises(hil.InputError, match="Name a"):
        record(tmp_path / out)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


def test_of_two_loops_given_one_folder_the_second_is_stopped(tmp_path):
    first, second = (hil.Loop(noisy_loop(), seed=seed, out=tmp_path) for seed in (0, 1))
    first.run()
    with pytest.raises(hil.HilError):
        second.run()
    assert_same_run(hil.open_run(tmp_path), hil.run(noisy_loop()))


@given(data=st.data())
def test_a_stream_cut_at_any_byte_opens_to_its_last_whole_batch(batched, tmp_path_factory, data):
    folder, sizes = batched
    edges = st.sampled_from([size + step for size in sizes for step in (-1, 0, 1)])
    size = data.draw(edges | st.integers(0, (folder / "signals.arrow").stat().st_size - 1))
    result = cut(folder, "signals.arrow", size, tmp_path_factory.mktemp("cut"))
    ticks = 10 * sum(end <= size for end in sizes)
    assert_array_equal(result["tank.y"], hil.open_run(folder)["tank.y"][:ticks])
    assert result.verdict.startswith(f"Incomplete after {ticks} of 40 ticks")
    assert not result.passed


@given(data=st.data())
def test_a_log_cut_at_any_byte_keeps_its_whole_entries(batched, tmp_path_factory, data):
    folder, _ = batched
    log = (folder / "events.jsonl").read_bytes()
    size = data.draw(st.integers(0, len(log) - 1))
    result = cut(folder, "events.jsonl", size, tmp_path_factory.mktemp("cut"))
    assert result.events == hil.open_run(folder).events[: log[: size + 1].count(b"\n")]
    assert not result.complete


def test_an_abandoned_timeline_does_not_stand_in_for_one_that_was_cut_off(tmp_path):
    folder = tmp_path / "run"
    loop = hil.Loop(noisy_loop(), out=folder)
    snapshot = loop.snapshot()
    loop.step(40)
    loop.result()
    size = (folder / "signals.arrow").stat().st_size
    loop.restore(snapshot)
    loop.set({"p.setpoint": 0})
    assert loop.run().passed
    assert not cut(folder, "signals.arrow", size, tmp_path / "cut").complete


@pytest.mark.parametrize("read", [hil.open_run, hil.read_table])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format": 2}', "Upgrade hil"),
        *((text, "damaged") for text in ('{"form', "[]", '{"format": 1, "signals": "x"}')),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(tmp_path, read, text, words):
    record(tmp_path)
    (tmp_path / "run.json").write_text(text, encoding="utf-8")
    with pytest.raises(hil.InputError, match=words):
        read(tmp_path)


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(hil.InputError, match="is not a run"):
        hil.open_run(tmp_path)


def test_the_table_reader_gives_the_surviving_timeline(tmp_path):
    loop = hil.Loop(noisy_loop(), out=tmp_path)
    loop.step(5)
    snapshot = loop.snapshot()
    loop.set({"p.setpoint": 9})
    loop.step(9)
    loop.restore(snapshot)
    loop.run()
    table, expected = hil.read_table(tmp_path), hil.run(noisy_loop())
    for name in ["time", *expected.signals]:
        assert_array_equal(table.column(name), expected[name])
