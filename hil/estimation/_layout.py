"""Where the kernels find their operands.

A call from Python pays for each array that it passes, so the operands are stacked: `Shared`
indexes the model and scratch matrices, `Row` a run's vectors and `Own` a run's matrices. Each is
padded to the largest dimension, and the loops take their sizes as arguments: r states, k outputs.
A missing channel is given a zero row in C and a unit variance, which leaves it out of every sum.
"""

from enum import IntEnum

Kind = IntEnum("Kind", "KALMAN MGLF_S MGLF_M MIXTURE GAUSSIAN ALMA", start=0)
Setting = IntEnum(
    "Setting",
    "KIND STATES OUTPUTS UPDATED CHANCE WIDTH POWER DOF THRESHOLD PATIENCE CEILING",
    start=0,
)
Shared = IntEnum(
    "Shared",
    "A B C Q R "  # the model
    "SEEN PRIOR GAIN "  # C without its missing rows, Pp and K
    "ROOT NOMINAL SPREAD "  # L with L Lᵀ = S, a copy of it for the charts, and (K L)ᵀ
    "INVERSE BASIS UPPER WORK PRODUCT",  # scratch
    start=0,
)
Row = IntEnum(
    "Row",
    "U0 Y0 TARGET FLOOR GATE "  # fixed: FLOOR has R's pivots, and GATE a threshold for each rank
    "X HELD SHAPE INFLATION COUNTER "  # carried on: HELD is the last input, INFLATION is F
    "WEIGHT FIRED READING PREDICTED ERROR WHITE "  # of this sample: WHITE is L⁻¹ e
    "WORK SPARE",  # scratch
    start=0,
)
Own = IntEnum("Own", "P SPARE", start=0)

LOWEST_SHAPE, NORMAL_SHAPE = 0.1, 2.0
MOST_INFLATION = 1e8
