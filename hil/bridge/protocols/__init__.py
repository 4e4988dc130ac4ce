"""One module a protocol: its frames, and the driver that the host speaks it with."""
