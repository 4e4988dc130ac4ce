"""A damaged run folder opens as far as it is sound, or is refused by name. It never misleads."""

import json
import shutil

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import hil
from hil.report import write_report
from support.damage import damage_bytes, damage_tables, damaged
from support.rigs import noisy_loop


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    with hil.Loop(noisy_loop(), out=folder) as loop:
        loop.step(5)
        loop.restore(loop.snapshot())
        while not loop.done:
            loop.step(10)
            loop.result()
    return hil.open_run(folder)


def with_file(sound, name, content):
    folder = sound.out.with_name("damaged")
    shutil.copytree(sound.out, folder, dirs_exist_ok=True)
    (folder / name).write_bytes(content)
    return folder


@given(data=st.data())
def test_damaged_rows_are_never_read_as_values(sound, data):
    content = data.draw(damaged((sound.out / "signals.arrow").read_bytes()))
    result = hil.open_run(with_file(sound, "signals.arrow", content))
    for name in ["time", *sound.signals]:
        assert_array_equal(result[name], sound[name][: result.ticks])
    assert result.ticks == sound.ticks or not result.complete


def test_a_tail_that_a_power_cut_left_blank_is_not_read_as_zeros(tmp_path):
    sound = hil.run(noisy_loop(), out=tmp_path / "run", report=False)
    content = (sound.out / "signals.arrow").read_bytes()
    for blank in range(50, 1000, 50):
        result = hil.open_run(with_file(sound, "signals.arrow", content[:-blank] + bytes(blank)))
        for name in sound.signals:
            assert_array_equal(result[name], sound[name][: result.ticks])


def as_another_program_writes(sound, change):
    """Rewrite the stream with no checksums, and with ``change`` made to its first batch."""
    content = (sound.out / "signals.arrow").read_bytes()
    reader, sink = pa.ipc.open_stream(content), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, reader.schema) as writer:
        for number, (batch, note) in enumerate(reader.iter_batches_with_custom_metadata()):
            note = {key: value for key, value in note.items() if key != b"crc"}
            writer.write_batch(*((batch, note) if number else change(batch, note)))
    return hil.open_run(with_file(sound, "signals.arrow", sink.getvalue().to_pybytes()))


def test_a_null_from_another_program_is_missing_and_not_zero(sound):
    def blank(batch, note):
        time, first, *rest = batch.columns
        return pa.record_batch(
            [time, pa.nulls(len(first), first.type), *rest], schema=batch.schema
        ), note

    name = sound.signals[0]
    expected = np.where(np.arange(sound.ticks) < 5, np.nan, sound[name])
    assert_array_equal(as_another_program_writes(sound, blank)[name], expected)


@pytest.mark.parametrize("key", [b"tick", b"lineage"])
@pytest.mark.parametrize("text", [b"[]", b"[[0, 0], 1]", b"\xff", b"9" * 5000], ids=range(4))
def test_a_batch_whose_place_makes_no_sense_ends_the_run(sound, key, text):
    result = as_another_program_writes(sound, lambda batch, note: (batch, note | {key: text}))
    assert (result.ticks, result.complete) == (0, False)


def test_a_damaged_entry_is_owned_up_to_and_hides_no_later_one(sound):
    first, _, *rest = (sound.out / "events.jsonl").read_bytes().splitlines(keepends=True)
    events = hil.open_run(
        with_file(sound, "events.jsonl", b"".join([first, b"[]\n", *rest]))
    ).events
    assert events[1]["message"] == "line 2 is damaged"
    assert events[2:] == sound.events[2:]


@settings(max_examples=settings().max_examples // 6)
@given(rng=st.randoms(use_true_random=True))
def test_any_damage_gives_a_report_or_a_refusal(sound, rng):
    name = rng.choice(["run.json", "events.jsonl", "signals.arrow"])
    content = (sound.out / name).read_bytes()
    if name == "signals.arrow" or rng.random() < 0.25:
        content = damage_bytes(content, rng)
    elif name == "run.json":
        content = json.dumps(damage_tables(json.loads(content), rng), default=str).encode()
    else:
        entries = damage_tables([json.loads(line) for line in content.splitlines()], rng)
        content = "".join(f"{json.dumps(entry, default=str)}\n" for entry in entries).encode()
    try:
        page = write_report(hil.open_run(with_file(sound, name, content)))
    except hil.InputError as refusal:
        assert "run.json" in str(refusal)
    else:
        assert page.stat().st_size
