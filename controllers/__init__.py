"""Controllers, one a file. They install as ``hil_controllers`` and plug in like anyone's."""
