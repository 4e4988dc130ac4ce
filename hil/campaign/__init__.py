"""Many runs of a rig, and one run against another: `hil.sweep`, `hil.compare` and pytest."""
