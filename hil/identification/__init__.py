"""Models from measurements.

`identify` takes a `Record` and validates what it finds. `estimate` only fits two arrays.
`fit_arx` fits several inputs and outputs, and `fit_ship` a sea trial. The public names are those
listed here and in `hil.identification.changes`.
"""

from hil.identification.arx import fit_arx
from hil.identification.closed_loop import closed_loop_output_error
from hil.identification.estimator import Options, estimate
from hil.identification.model import Model, Noise, load_model
from hil.identification.record import Record, read_record
from hil.identification.recursive import RecursiveEstimator
from hil.identification.reduction import balanced_reduction
from hil.identification.residual_chart import ResidualEwma
from hil.identification.steering import fit_ship, nomoto_figures
from hil.identification.trial_log import TrialLog, read_trial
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
    "ResidualEwma",
    "TrialLog",
    "balanced_reduction",
    "closed_loop_output_error",
    "estimate",
    "fit_arx",
    "fit_ship",
    "identify",
    "load_model",
    "nomoto_figures",
    "read_record",
    "read_trial",
    "suggest_pi",
]
