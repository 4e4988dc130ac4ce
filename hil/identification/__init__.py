"""Models from measurements.

`identify` takes a `Record` and validates what it finds. `estimate` only fits two arrays.
`fit_arx` fits several inputs and outputs, and `fit_ship` a sea trial. The public names are those
listed here and in `hil.identification.changes`.
"""

from hil.identification.fitting.arx import fit_arx
from hil.identification.fitting.closed_loop import closed_loop_output_error
from hil.identification.fitting.estimator import Options, estimate
from hil.identification.fitting.reduction import balanced_reduction
from hil.identification.fitting.validation import Identification, identify
from hil.identification.models.model import Model, Noise, load_model
from hil.identification.models.tuning import PiSettings, suggest_pi
from hil.identification.online.recursive import RecursiveEstimator
from hil.identification.online.residual_chart import ResidualEwma
from hil.identification.records.record import Record, read_record
from hil.identification.ships.steering import fit_ship, nomoto_figures
from hil.identification.ships.trial_log import TrialLog, read_trial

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
