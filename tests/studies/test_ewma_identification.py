from hil.studies import reproduce


def test_the_open_loop_tables_and_the_ranking_reproduce(tmp_path):
    findings = reproduce("ewma-identification", quick=True, workers=1, out=tmp_path)
    assert [cell for cell in findings.cells if not cell.agrees] == []
    assert len(findings.cells) == 2 * (9 + 10) + 2
    assert (tmp_path / "methods.png").is_file()


def test_every_part_runs_and_is_drawn(tmp_path):
    findings = reproduce("ewma-identification", runs=2, workers=1, out=tmp_path)
    assert sum(cell.published is not None for cell in findings.cells) == 76
    assert "Figures 7 to 9" in findings.groups() and (tmp_path / "on-line.png").is_file()
