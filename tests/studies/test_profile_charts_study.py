from hil.studies import reproduce


def test_the_published_run_lengths_and_indices_are_reproduced(tmp_path):
    findings = reproduce("profile-charts", quick=True, out=tmp_path)
    assert len(findings.cells) == 165 + 15
    assert [cell for cell in findings.cells if not cell.agrees] == []
    steady = findings.tables[1]
    rows = {row[0]: dict(zip(steady.columns, row, strict=True)) for row in steady.rows}
    # From the start AMEWMA* is over twice as quick at this shift. Once running it is slower.
    assert rows["intercept 1"]["AMEWMA*"] > rows["intercept 1"]["MEWMA"]
    assert (tmp_path / "steady-state.png").exists()
