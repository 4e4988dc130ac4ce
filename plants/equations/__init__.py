"""A plant whose differential equations are written in the rig file."""

from hil_plants.equations.plant import Equations

__all__ = ["Equations"]
