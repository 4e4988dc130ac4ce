"""Models from measurements.

`identify` takes a `Record` and validates what it finds. `estimate` only fits two arrays.
"""

from hil.identification.closed_loop import closed_loop_output_error
from hil.identification.estimator import Options, estimate
from hil.identification.model import Model, Noise, load_model
from hil.identification.record import Record, read_record
from hil.identification.recursive import RecursiveEstimator
from hil.identification.reduction import balanced_reduction
from hil.identification.tuning import PiSettings, suggest_pi
from hil.identification.validation import Identification, identify

__all__ = [
    "Identification",
    "Model",
    "Noise",
    "Options",
    "PiSettings",
    "Record",
    "RecursiveEstimator",
    "balanced_reduction",
    "closed_loop_output_error",
    "estimate",
    "identify",
    "load_model",
    "read_record",
    "suggest_pi",
]
