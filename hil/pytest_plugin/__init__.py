"""Rigs as pytest tests."""
