"""The charts of one variable: its level, and its spread."""
