"""An identified model, its file, and what can be read off it."""
