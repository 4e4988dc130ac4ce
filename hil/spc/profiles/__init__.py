"""The charts of a straight-line profile, and the diagnosis of their alarms."""
