"""A ship's steering model, from a sea trial."""
