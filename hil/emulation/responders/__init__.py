"""One module a protocol: how an emulated device answers in it."""
