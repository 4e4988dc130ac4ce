"""Runs continuous plants that are wired to each other as one plant."""
