"""Finds where a series changes, by AIC, after Akaike and Kitagawa.

`level_shift` finds one step in the mean. `segment` cuts a series into stretches, each with an AR
model of its own, and `change_point` places one such cut to the sample. `DynamicsChart` raises an
alarm as the samples come. In results, samples count from 1.
"""

from hil.identification.changes.autoregression import Autoregression
from hil.identification.changes.chart import DynamicsChart
from hil.identification.changes.level import LevelShift, level_shift
from hil.identification.changes.onset import ChangePoint, change_point
from hil.identification.changes.segments import Block, Segment, Segmentation, segment

__all__ = [
    "Autoregression",
    "Block",
    "ChangePoint",
    "DynamicsChart",
    "LevelShift",
    "Segment",
    "Segmentation",
    "change_point",
    "level_shift",
    "segment",
]
