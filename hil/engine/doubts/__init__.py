"""Finds the facts that make a verdict say less than it seems to."""
