"""Steps a rig's blocks on one clock. It knows nothing of files, ports or plots.

`rig` describes what to run, `system` wires it into a list of `stages`, and `schedule`
runs those stages tick by tick under SimPy.
"""
