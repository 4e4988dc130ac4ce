"""Control charts, for a running loop, a table of samples and run-length simulation.

Each chart is a block. It turns a sample into *scores*, which are independent standard normal
numbers while the process is in control, and hands them to its *kernel*::

    def kernel(scores, state, settings) -> float

The kernel updates ``state`` in place and returns a level, and the chart alarms when that level is
above its limit. A block calls the kernel as plain Python, so a rig never waits for a compiler.
Simulation compiles the same function with numba, with any plain functions that it calls by name.

A chart of your own takes part in ``hil arl`` and can offer ``arl0`` if it has:

``detector``
    A `Detector`: the kernel, its starting state and settings, and the number of scores.
``limit``
    The level above which it alarms. ``choose_limit(detector, limit, arl0, default)`` gives it
    from the constructor's keys, and simulates only if ``arl0`` is given.
``standard(keys)``, optional
    A static method that returns the keys which ``hil arl`` must add to the user's to build the
    chart, such as a center of 0 and a sigma of 1.
``shifted(shift)``, optional
    The `Scores` under a `Shift`. Without it, the mean moves the first score and sigma scales all.

No base class is needed. The public names are those listed here and in `hil.spc.innovations`.
"""

from hil.spc.detector import Detector, Scores, Shift
from hil.spc.multivariate import T2, Mewma
from hil.spc.oscillation import Oscillation
from hil.spc.profiles.charts import Ame, Amewma, AmewmaStar, Profile, ProfileMewma, ProfileT2
from hil.spc.reviewing import Review, review
from hil.spc.samples import Samples, read_samples
from hil.spc.simulation import RunLengths, choose_limit, find_limit, run_lengths
from hil.spc.univariate.cusum import Cusum
from hil.spc.univariate.ewma import Ewma
from hil.spc.univariate.shewhart import Individuals, Xbar
from hil.spc.univariate.spread import MovingRange, Range, Stdev

__all__ = [
    "T2",
    "Ame",
    "Amewma",
    "AmewmaStar",
    "Cusum",
    "Detector",
    "Ewma",
    "Individuals",
    "Mewma",
    "MovingRange",
    "Oscillation",
    "Profile",
    "ProfileMewma",
    "ProfileT2",
    "Range",
    "Review",
    "RunLengths",
    "Samples",
    "Scores",
    "Shift",
    "Stdev",
    "Xbar",
    "choose_limit",
    "find_limit",
    "read_samples",
    "review",
    "run_lengths",
]
