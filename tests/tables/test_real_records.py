import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hil.tables import read_table


@pytest.mark.parametrize(
    ("name", "rows", "header_lines"),
    [
        ("process/gas-furnace.csv", 296, 1),
        ("process/exchanger.csv", 4000, 1),
        ("process/tclab_two_heaters.txt", 599, 1),
        ("process/tclab_data_step_test.csv", 571, 0),
        ("ship/hakusan.csv", 1000, 1),
        ("ship/mye1f.csv", 2600, 1),
        ("spc/boiler.csv", 25, 1),
        ("spc/linewidth_calibration.csv", 40, 1),
        ("spc/nist_cusum.csv", 20, 1),
        ("spc/nist_ewma.csv", 20, 1),
    ],
)
def test_every_value_is_what_numpy_reads(reference_data, name, rows, header_lines):
    table = read_table(reference_data / name)
    expected = np.loadtxt(reference_data / name, delimiter=",", skiprows=header_lines)
    assert len(table) == rows
    assert_array_equal(np.column_stack([table.column(n) for n in table.names]), expected)


def test_piston_rings_have_the_published_centre(reference_data):
    table = read_table(reference_data / "spc/pistonrings.csv")
    trial = table.column("diameter")[table.column("trial") == 1]
    assert trial.mean() == pytest.approx(74.00118, abs=5e-6)
    assert len(set(table.labels("sample"))) == 40


def test_line_widths_have_a_column_of_labels(reference_data):
    table = read_table(reference_data / "spc/linewidth_control.csv")
    assert table.labels("position") == ["L", "M", "U"] * 6
    assert [name for name in table.names if table.is_numeric(name)] == ["day", "x", "y"]
