"""The shipped rig files. They install as ``hil_rigs`` and plug in like anyone's."""
