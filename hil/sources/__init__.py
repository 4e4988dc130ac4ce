"""Blocks that make test signals."""
