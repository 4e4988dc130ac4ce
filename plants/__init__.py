"""Plants, one a file. They install as ``hil_plants`` and plug in like anyone's."""
