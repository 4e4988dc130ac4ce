"""What the shipped studies share: their published tables, and runs cut into batches."""

from hil.studies import published_rows

Row = dict[str, str]


def read_rows(name: str) -> list[Row]:
    """Read one of the CSV files beside the studies."""
    return published_rows("hil_rigs.studies", name)


def batches(runs: int, size: int = 2000) -> list[int]:
    """Split the runs, so that neither memory nor a job's length grows with their number."""
    return [min(size, runs - done) for done in range(0, runs, size)]
