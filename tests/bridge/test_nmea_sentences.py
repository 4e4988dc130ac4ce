import math
import operator
import threading
from collections import Counter
from functools import reduce

import numpy as np
import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.bridge.channels import Read
from hil.bridge.protocols.nmea import Listener
from hil.bridge.protocols.nmea_sentences import QUANTITIES, SENDABLE, decode, encode
from support.waiting import PATIENCE

KNOT = 1852 / 3600
NAN = math.nan


def line(content, start="$"):
    return f"{start}{content}*{reduce(operator.xor, content.encode()):02X}\r\n".encode()


def heard(data, *channels):
    """Give each channel's values in turn, and the count of rejected frames."""
    counts, values = Counter(), {channel: [] for channel in channels}
    listener = Listener({channel: Read(channel=channel) for channel in channels}, counts)
    for channel, value in listener.values(listener.sentences(data), 0.0):
        values[channel].append(value)
    return *values.values(), counts["rejected frames"]


# File, channel, the listed unit in ours, and the listed n, first, last, min, max and mean.
LISTED = """
underway HDG.magnetic_heading 1 331 229.8 230.7 228.5 233.2 231.5187
underway VHW.heading 1 34 231.3 232.6 230.0 234.5 232.8941
ship HDT.heading 1 12 4.0 4.1 4.0 4.1 4.0583
ship rate_of_turn 60 12 0 0 0 0 0
autopilot HDM.magnetic_heading 1 7 218.634 218.652 218.598 218.764 218.6731
autopilot rate_of_turn 60 7 0.013 0.014 -0.008 0.019 0.0069
gnss THS.heading 1 9 244.28 244.67 244.17 244.67 244.3556
gnss HDT.heading 1 9 244.28 244.67 244.17 244.67 244.3556
plotter HDG.magnetic_heading 1 516 181.7 181.9 181.7 182.1 181.8833
plotter APB.heading_to_steer 1 39 213.9 213.9 213.9 213.9 213.9
gateway rudder 1 175 0 0 -0.1 0 -0.0257
gateway rate_of_turn 60 87 -0.6 1.2 -2.7 1.7 0.0908
"""


@pytest.mark.parametrize("row", LISTED.strip().splitlines())
def test_real_logs_give_their_listed_values(reference_data, row):
    name, channel, factor, *listed = row.split()
    (log,) = (reference_data / "nmea").glob(f"{name}_*.nmea")
    values, rejected = heard(log.read_bytes() + b"\n", channel)
    x = float(factor) * np.array([value for value in values if not math.isnan(value)])
    found = [len(x), x[0], x[-1], x.min(), x.max(), x.mean()]
    assert found == pytest.approx(list(map(float, listed)), abs=5e-5)
    assert len(values) - len(x) == (14 if "APB" in channel else 0)
    assert rejected == (53 + 53 if name == "plotter" else 0)


@pytest.mark.parametrize("kind", ["RMC", "GGA", "GLL"])
def test_real_positions_agree_with_pynmea2(reference_data, kind):
    data = b"\n".join(p.read_bytes() for p in (reference_data / "nmea").glob("*.nmea")) + b"\n"
    fixes = [pynmea2.parse(text) for text in data.decode().split() if text[3:6] == kind]
    found = [heard(f"{fix}\n".encode(), "latitude", "longitude")[:2] for fix in fixes]
    assert len(fixes) > 150
    expected = [[[fix.latitude], [fix.longitude]] for fix in fixes]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("content", "channel", "value"),
    [
        ("HEHDT,360.0,T", "heading", 0),
        ("HCHDG,359.0,3.0,E,10.0,W", "magnetic_heading", 2),
        ("TIROT,-30,A", "rate_of_turn", -0.5),
        ("VWVHW,,T,,M,10,N,,K", "speed", 10 * KNOT),
        ("VWVHW,,T,,M,,N,36,K", "speed", 10),
        ("GPVTG,10,T,12,M,4,N,7.4,K", "course", 10),
        ("GPRMC,120000,A,3330.0,S,07015.0,W,2,90,010120,,", "latitude", -33.5),
        ("GPRMC,120000,A,3330.0,S,07015.0,W,2,90,010120,,", "longitude", -70.25),
        ("GPRMC,120000,A,3330.0,S,07015.0,W,2,90,010120,,", "ground_speed", 2 * KNOT),
        ("IIHTC,V,7.5,L,R,N,,,,,,,,T", "rudder_order", -7.5),
        ("IIHTC,V,0,,R,N,,,,,,,,T", "rudder_order", 0),
        ("AGHTD,V,3,R,H,N,,,,,40,,,M,A,A,A,38", "rudder_order", 3),
        ("AGHTD,V,3,R,H,N,,,,,40,,,M,A,A,A,38", "magnetic_heading_to_steer", 40),
        ("AGHTD,V,3,R,H,N,,,,,40,,,M,A,A,A,38", "heading_to_steer", NAN),
        *[(f"HEHDT,{x},T", "heading", NAN) for x in ("", "nan", "1e1", "1_0", "400", "-1", "a")],
        ("HEHDT,12,M", "heading", NAN),
        ("HEHDT,360.5,T", "heading", NAN),
        ("HEHDT,359.5,T", "heading", 359.5),
        *[(f"HETHS,12,{mode}", "heading", 12) for mode in "AEMS"],
        ("HCHDM,12,T", "magnetic_heading", NAN),
        ("HCHDG,10,3,W,,", "magnetic_heading", 7),
        ("HCHDG,10,180,W,,", "magnetic_heading", 190),
        ("HCHDG,10,180.5,W,,", "magnetic_heading", NAN),
        ("HCHDG,10,3,,,", "magnetic_heading", NAN),
        ("TIROT,-9999.9,A", "rate_of_turn", -166.665),
        ("TIROT,10000,A", "rate_of_turn", NAN),
        ("IIRSA,-90,A,,V", "rudder", -90),
        ("IIRSA,90.5,A,,V", "rudder", NAN),
        ("VWVHW,,T,,M,-200,N,,K", "speed", -200 * KNOT),
        ("VWVHW,,T,,M,200.5,N,,K", "speed", NAN),
        ("VWVHW,,T,,M,10,N,99,K", "speed", 10 * KNOT),
        ("GPVTG,10,T,12,M,200,N,7.4,K,A", "ground_speed", 200 * KNOT),
        ("GPVTG,10,T,12,M,200.5,N,7.4,K,A", "ground_speed", NAN),
        ("GPVTG,10,T,12,M,-1,N,7.4,K,A", "ground_speed", NAN),
        ("GPGLL,9000.0,N,18000.0,W,120000,A", "latitude", 90),
        ("GPGLL,9000.0,N,18000.0,W,120000,A", "longitude", -180),
        ("GPGLL,9000.1,N,18000.1,W,120000,A", "latitude", NAN),
        ("GPGLL,9000.1,N,18000.1,W,120000,A", "longitude", NAN),
        ("GPGGA,120000,3330.0,N,07015.0,E,1,,,,,,,,", "longitude", 70.25),
        ("IIHTC,V,7.5,R,R,N,,,,,,,,T,C", "rudder_order", 7.5),
        ("HEHDT", "heading", NAN),
        ("HETHS,12,V", "heading", NAN),
        ("VWVHW,,T,12,M,1,N,,K", "heading", NAN),
        ("TIROT,1,V", "rate_of_turn", NAN),
        ("IIRSA,1,V,2,A", "rudder", NAN),
        ("IIRSA,91,A,,V", "rudder", NAN),
        ("IIRSA,-4.-3,A,,V", "rudder", NAN),
        ("GPRMC,120000,V,3330.0,S,07015.0,W,2,90,010120,,", "course", NAN),
        ("GPRMC,120000,A,3360.0,S,07015.0,W,2,90,010120,,", "latitude", NAN),
        ("GPRMC,120000,A,3330.0,,07015.0,W,2,90,010120,,", "latitude", NAN),
        ("GPGGA,120000,3330.0,S,07015.0,W,0,,,,,,,,", "latitude", NAN),
        ("GPAPB,V,A,0,R,N,V,V,1,T,,1,T,1,T", "heading_to_steer", NAN),
        ("IIHTC,V,7.5,,R,N,,,,,,,,T", "rudder_order", NAN),
        ("IIHTC,V,-7.5,L,R,N,,,,,,,,T", "rudder_order", NAN),
        ("IIHTC,V,7.5,L,H,N,,,,,,,,T", "rudder_order", NAN),
        ("IIHTC,V,7.5,L,R,N,,,,,,,,T,R", "rudder_order", NAN),
    ],
)
def test_a_field_is_right_or_missing(content, channel, value):
    assert heard(line(content), channel)[0] == [pytest.approx(value, nan_ok=True)]


RMC = "GPRMC,120000,{},3330.0,S,07015.0,W,2,90,010120,,,{}"
APB = "GPAPB,{},{},0,R,N,V,V,1,T,,2,T,3,{},{}"


@pytest.mark.parametrize(
    ("content", "channel", "value", "good"),
    [
        ("HEHDT,12,{}", "heading", 12, "T"),
        ("HCHDM,12,{}", "magnetic_heading", 12, "M"),
        ("TIROT,60,{}", "rate_of_turn", 1, "A"),
        ("IIRSA,5,{},6,A", "rudder", 5, "A"),
        ("VWVHW,1,{},2,M,3,N,4,K", "heading", 1, "T"),
        ("VWVHW,1,T,2,{},3,N,4,K", "magnetic_heading", 2, "M"),
        ("VWVHW,1,T,2,M,3,{},4,K", "speed", 3 * KNOT, "N"),
        ("VWVHW,1,T,2,M,,N,36,{}", "speed", 10, "K"),
        ("GPVTG,1,{},2,M,3,N,4,K,A", "course", 1, "T"),
        ("GPVTG,1,T,2,M,3,{},4,K,A", "ground_speed", 3 * KNOT, "N"),
        (RMC.format("{}", "A"), "course", 90, "A"),
        ("GPGLL,3330.0,S,07015.0,W,120000,{},A", "latitude", -33.5, "A"),
        (APB.format("{}", "A", "T", "A"), "heading_to_steer", 3, "A"),
        (APB.format("A", "{}", "T", "A"), "heading_to_steer", 3, "A"),
        (APB.format("{0}", "{0}", "T", "A"), "heading_to_steer", 3, "A"),
        (APB.format("A", "A", "{}", "A"), "heading_to_steer", 3, "T"),
        (APB.format("A", "A", "{}", "A"), "magnetic_heading_to_steer", 3, "M"),
        ("IIHTC,V,7,R,{},N,,,,,40,,,T,C", "rudder_order", 7, "R"),
        ("IIHTC,V,7,R,H,N,,,,,40,,,{},C", "heading_to_steer", 40, "T"),
    ],
)
def test_a_value_counts_only_with_the_right_letter_beside_it(content, channel, value, good):
    for letter in ["", *"AKMNRTVZ"]:
        expected = pytest.approx(value if letter == good else NAN, nan_ok=True)
        assert heard(line(content.format(letter)), channel)[0] == [expected], letter


@pytest.mark.parametrize(
    ("content", "channel"),
    [
        (RMC.format("A", "{}"), "latitude"),
        (RMC.format("A", "{}"), "ground_speed"),
        ("GPVTG,1,T,2,M,3,N,4,K,{}", "course"),
        ("GPVTG,1,T,2,M,3,N,4,K,{}", "ground_speed"),
        ("GPGLL,3330.0,S,07015.0,W,120000,A,{}", "longitude"),
        (APB.format("A", "A", "T", "{}"), "heading_to_steer"),
    ],
)
def test_a_mode_of_not_valid_makes_a_value_missing(content, channel):
    values = [heard(line(content.format(mode)), channel)[0][0] for mode in ("", *"ADNV")]
    assert np.isnan(values).tolist() == [False, False, False, True, True]


def test_what_is_not_ours_is_told_from_what_is_garbled():
    assert decode(line("HEHDT,5,T", "!").strip()) == ("HE", "HDT", {}, False)
    assert decode(line("PAHDT,5,T").strip()) == ("PA", "HDT", {}, False)
    assert decode(line("SDDPT,3,0").strip()) == ("SD", "DPT", {}, False)
    assert decode(line("HEHDT,5,T").strip()) == ("HE", "HDT", {"heading": 5}, False)
    assert decode(line("HEHDT,a,T").strip()).is_garbled
    assert heard(line("HEHDT,a,T") + b"\xff" + line("HEHDT,a,T"), "heading")[1] == 2


def test_a_checksum_may_be_in_small_letters():
    assert heard(b"$HEHDT,10.0,T*1e\r\n", "heading") == ([10], 0)


@pytest.mark.parametrize(("length", "values"), [(256, [5]), (257, [])])
def test_a_sentence_may_be_far_longer_than_the_standard_allows(length, values):
    data = line(f"HEHDT,{5:0{length - 12}},T")
    assert len(data.strip()) == length
    assert heard(data, "heading") == (values, 1 - len(values))


def test_magnetic_is_not_taken_for_true():
    assert heard(line("HCHDM,10,M") + line("HCHDG,10,,,2,E"), "heading") == ([], 0)


@pytest.mark.parametrize(
    ("before", "rejected"),
    [
        (b"$HEHDT,12,T\r\n", 1),
        (b"$HEHDT,12,T*00\r\n", 1),
        (b"$HEHDT,12", 1),
        (b"\xff\x00", 1),
        (b"x" * 9999 + b"\n", 1),
        (b"x" * 250, 1),
        (line("AIVDM,1,1,,A,1000000000000000000000000000,0", "!"), 0),
        (line("PXYZ,1") + line("SDDPT,3,0") + line("IIZZZ,1"), 0),
        (b"\\s:gyro*00\\", 0),
    ],
    ids=range(9),
)
def test_only_damage_is_counted_and_the_next_sentence_is_read(before, rejected):
    assert heard(before + line("HEHDT,5,T"), "heading") == ([5], rejected)


@pytest.mark.real_time
def test_a_count_in_a_sentence_that_we_do_not_read_costs_nothing():
    """pynmeagps would loop once for each alert that ALC claims, here for a quarter of an hour."""
    found = []
    data = line("GPALC,1,1,1,99999999,A,1,1,1") + line("HEHDT,5,T")
    reader = threading.Thread(target=lambda: found.extend(heard(data, "heading")), daemon=True)
    reader.start()
    reader.join(PATIENCE)
    assert found == [[5], 0]


def test_a_channel_keeps_to_one_source_or_is_pinned():
    contents = "VWVHW,1,T HEHDT,2,T HNHDT,3,T VWVHW,,T HEHDT,4,T HEHDT,,T HNHDT,5,T HEHDT,6,T"
    channels = "heading", "HN.heading", "VHW.heading", "HEHDT.heading"
    found = heard(b"".join(map(line, contents.split())), *channels)
    np.testing.assert_equal(found, ([1, 2, 4, NAN, 5], [3, 5], [1, NAN], [2, 4, NAN, 6], 0))


def test_a_silent_source_is_replaced():
    listener = Listener({"h": Read(channel="heading")}, Counter())
    turns = [("HEHDT,1,T", 0.0), ("HETHS,2,A", 1.5), ("HETHS,3,A", 1.51), ("HEHDT,4,T", 1.6)]
    turns += [("HNHDT,5,T", 3.0), ("HNHDT,6,T", 3.2), ("HEHDT,,T", 9.0)]
    found = [dict(listener.values(listener.sentences(line(text)), now)) for text, now in turns]
    assert found == [{"h": 1}, {}, {"h": 3}, {"h": 4}, {}, {"h": 6}, {}]


@pytest.mark.parametrize("kind", SENDABLE)
def test_no_change_to_one_byte_gives_a_wrong_value(kind):
    whole = encode("II", kind, dict.fromkeys(QUANTITIES, 12.34))
    right = decode(whole.strip())
    listener = Listener({}, Counter())
    for at in range(len(whole)):
        data = b"\n".join(whole[:at] + bytes([byte]) + whole[at + 1 :] for byte in range(256))
        found = [s for s in listener.sentences(data + b"\n") if s.values]
        assert {repr(s) for s in found} == {repr(right)}


FIELDS = st.lists(st.text("0123456789.-+eEnaATMVRLNSW_ é", max_size=7), max_size=18)
TYPES = st.sampled_from(sorted({kind for q in QUANTITIES.values() for kind in q.types}))
PLAUSIBLE = st.builds(lambda kind, fields: line(",".join([f"II{kind}", *fields])), TYPES, FIELDS)


@given(st.lists(st.binary() | PLAUSIBLE, max_size=20).map(b"".join), st.integers(1, 50))
def test_any_bytes_give_only_possible_values_however_they_are_cut(data, size):
    data += b"\n" + line("ZZHDT,5,T")
    listener = Listener({}, Counter())
    found = [s for i in range(0, len(data), size) for s in listener.sentences(data[i : i + size])]
    assert repr(found) == repr(Listener({}, Counter()).sentences(data))
    assert found[-1].values == {"heading": 5}
    for name, value in (item for sentence in found for item in sentence.values.items()):
        assert math.isnan(value) or abs(value) <= QUANTITIES[name].largest


@given(
    st.fixed_dictionaries(
        {n: st.floats(-q.largest, q.largest) | st.floats() for n, q in QUANTITIES.items()}
    )
)
def test_whatever_is_sent_is_short_fixed_point_text(values):
    for kind, sendable in SENDABLE.items():
        sent = encode("II", kind, values)
        assert sent == line(sent[1:-5].decode())
        assert len(sent) <= sendable.longest <= 82
        assert sent == sent.upper()


@given(st.floats(0, 0.999))
def test_what_is_sent_reads_back(fraction):
    for name, quantity in QUANTITIES.items():
        is_signed = quantity.largest != 360 and name != "ground_speed"
        value = quantity.largest * (1.998 * fraction - 0.999 if is_signed else fraction)
        for kind in SENDABLE.keys() & quantity.types:
            read = decode(encode("II", kind, {name: value}).strip()).values[name]
            assert read == pytest.approx(value, abs=1e-6 if "itude" in name else 0.00501)


@pytest.mark.parametrize(
    ("kind", "values", "text"),
    [
        ("HTC", {"rudder_order": -10}, "HTC,V,10.00,L,R,N,,,,,,,,T,C*"),
        ("HTC", {"rudder_order": 1e-5}, "HTC,V,0.00,R,R,"),
        ("HTC", {"rudder_order": 1e9}, "HTC,V,90.00,R,R,"),
        ("HTC", {"heading_to_steer": -10}, "HTC,V,,,H,N,,,,,350.00,,,T,C*"),
        ("HDT", {"heading": 359.999}, "HDT,0.00,T*"),
        ("ROT", {"rate_of_turn": NAN}, "ROT,,V*"),
        ("RMC", {"latitude": 9.99999999, "longitude": -0.5}, ",A,1000.0000,N,00030.0000,W,"),
        ("RMC", {}, ",V,,,,,,,"),
        ("RMC", {}, ",,,N*"),
        ("RMC", {"latitude": 0, "longitude": 0}, ",A,0000.0000,N,00000.0000,E,,,"),
        ("RMC", {"latitude": -45.123456, "course": 370}, ",A,4507.4074,S,,,,10.00,"),
        ("RMC", {"ground_speed": KNOT}, ",,,A*"),
        (
            "VHW",
            {"heading": 1, "magnetic_heading": -2, "speed": 10},
            "1.00,T,358.00,M,19.44,N,36.00,K*",
        ),
        ("HDT", {"heading": 12.346}, "HDT,12.35,T*"),
        ("HDT", {"heading": math.inf}, "HDT,,T*"),
        ("RSA", {"rudder": -0.001}, "RSA,0.00,A,,V*"),
        ("RSA", {"rudder": 100}, "RSA,,V,,V*"),
        ("HTC", {"rudder_order": 0}, "HTC,V,0.00,R,R,"),
        ("HTC", {"rudder_order": -0.5}, "HTC,V,0.50,L,R,"),
        ("HTC", {"rudder_order": -1e9}, "HTC,V,90.00,L,R,"),
        ("HTD", {"magnetic_heading_to_steer": 725}, "HTD,V,,,H,N,,,,,5.00,,,M,,,,*"),
    ],
)
def test_the_text_that_goes_out(kind, values, text):
    assert text in encode("II", kind, values).decode()


@pytest.mark.parametrize("kind", [kind for kind in SENDABLE if kind != "HTD"])
def test_the_length_reckoned_for_a_sentence_is_that_of_its_longest(kind):
    """That of HTD leaves room for a last field, the heading, which is sent empty."""
    values = {name: 359 if q.largest == 360 else -q.largest for name, q in QUANTITIES.items()}
    assert len(encode("II", kind, values)) == SENDABLE[kind].longest
