"""Puts a simulated rig behind a port, for someone else's software or PLC to drive.

The ``server`` block is that client's place in the rig. It answers on an `endpoint` through one of
the `responders`.
"""
