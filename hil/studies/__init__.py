"""Published experiments, run again with the product's own code.

A study is a function from a `Trial` to its `Findings`, named under the ``hil.studies`` entry
point. The first line of its docstring describes it::

    def study(trial: Trial) -> Findings:
        '''The variance of a sum of dice.'''
        counts = [1] if trial.quick else [1, 2, 3]
        variances = trial.map(throw, [(count, trial.runs(10_000)) for count in counts])
        cells = [
            Cell(f"{count} dice", 35 / 12 * count, variance, tolerance=0.2 * count)
            for count, variance in zip(counts, variances)
        ]
        return Findings("Any textbook", cells)

    def throw(job: tuple[int, int], rng: np.random.Generator) -> float:
        return rng.integers(1, 7, job).sum(axis=0).var()

All the work goes through `Trial.map`, which spreads it over the cores and moves the progress
bar. Cut it into jobs of a second or less, without regard to the number of cores. ``trial.quick``
asks for a subset that takes a few seconds, at the same tolerances. A study may add its own
`Table`s and plots to the findings.

`reproduce` runs a study by name, `studies` lists those that are installed, and `published_rows`
reads a published table that is kept as package data.
"""

from hil.studies.findings import Cell, Findings, Table
from hil.studies.running import published_rows, reproduce, studies
from hil.studies.trial import Trial

__all__ = ["Cell", "Findings", "Table", "Trial", "published_rows", "reproduce", "studies"]
