"""The one expression language: Python's syntax for arithmetic and logic on signals, and no more."""
