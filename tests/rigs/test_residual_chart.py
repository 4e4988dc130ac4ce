import hil


def test_the_raw_chart_cries_wolf_and_the_residual_chart_finds_the_shift():
    results = [hil.run("residual-chart", seed=seed) for seed in range(20)]
    assert results[0].passed
    assert sum(result.passed for result in results) >= 17


def test_it_fails_without_whitening_and_without_a_shift():
    for change, check in [
        ({"residual.whiten": False}, "the residual chart is quiet until the shift"),
        ({"faults.shift.offset": 0}, "the residual chart finds the shift"),
    ]:
        result = hil.run("residual-chart", set=change)
        assert [each.name for each in result.checks if not each.passed] == [check]
