"""Operator training: exercises, alarms, what each role may see and do, and the debrief.

Nothing here needs a browser. The console puts pages in front of a `session.Session`.
The public way in is `hil.train`.
"""
