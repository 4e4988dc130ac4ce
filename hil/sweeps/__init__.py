"""Many runs of a rig: `hil.sweep`."""
