import math

from hil.sources.select import Select


def test_it_passes_on_the_chosen_signal_or_else_nothing():
    step = Select(count=3).step
    assert [step(choice, 10, 20, 30) for choice in (1, 2, 3, 1.9)] == [10, 20, 30, 20]
    assert all(math.isnan(step(choice, 10, 20, 30)) for choice in (0, 4, math.nan))
