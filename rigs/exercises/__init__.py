"""The shipped training exercises."""
