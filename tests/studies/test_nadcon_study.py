from hil.studies import reproduce


def test_nadcon_meets_its_targets_on_a_few_voyages(tmp_path):
    findings = reproduce("nadcon", quick=True, workers=1, out=tmp_path / "study")
    targets = [cell for cell in findings.cells if "R over" not in cell.label]
    assert [cell.label for cell in targets if not cell.agrees] == []
    assert {cell.at_most for cell in targets} >= {2.5, 0.88, 0.92, 0.55}
    assert (tmp_path / "study/trade-off.png").exists()
