from hil.studies import reproduce


def test_nadcon_meets_its_targets_on_a_few_voyages(tmp_path):
    findings = reproduce("nadcon", quick=True, workers=1, out=tmp_path / "study")
    assert [cell.label for cell in findings.cells if not cell.agrees] == []
    assert {cell.at_most for cell in findings.cells} >= {2.5, 0.88, 0.92, 0.55}
    assert "does not judge whether R is below PID's" in findings.notes[-1]
    assert (tmp_path / "study/trade-off.png").exists()
