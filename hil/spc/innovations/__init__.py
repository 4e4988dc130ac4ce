"""Control charts on a filter's innovations. Importing this loads numba."""

from hil.spc.innovations.charts import ChiSquareMgl, Ewmad, EwmaQ, ForecastDistance, Mewmc, Smglc

__all__ = ["ChiSquareMgl", "EwmaQ", "Ewmad", "ForecastDistance", "Mewmc", "Smglc"]
