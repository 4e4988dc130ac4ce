"""Puts a plant or a controller on a serial port.

From the wire up: a `link` moves bytes within a deadline, a `driver` speaks one of the
`protocols`, a `connection` keeps the device identified through trouble, and the `device` block
turns its `channels` into signals.
"""
