"""Signal temporal logic: whether a formula holds on a run, by how much, and where it does not."""
