"""Logged tests, checked and put on an even clock."""
