"""One run against another: `hil.compare`."""
