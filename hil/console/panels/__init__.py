"""The parts of which the pages are made. Each adds itself to a `Screen`, and keeps itself drawn."""
