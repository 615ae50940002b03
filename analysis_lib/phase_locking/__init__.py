"""Period histograms, instantaneous input-output curves and their exponential law (Horst 2018).

>>> from analysis_lib import paths, phase_locking, readers
>>> spikes = readers.read_spikes(paths.example("tone_spikes.csv"))
>>> results = phase_locking.fit_levels(spikes.query("fibre == 'sim-high' and level_db <= 40"))
>>> print(results[["level_db", "vector_strength", "r0_per_s", "status"]].round(2))
   level_db  vector_strength  r0_per_s            status
0      20.0              NaN       NaN  no phase locking
1      40.0             0.28     44.34                ok
"""

from analysis_lib.phase_locking.cohort import fit_levels, histograms
from analysis_lib.phase_locking.exponential import (
    ExponentialFit,
    alpha_for_mean_rate,
    fit_exponential,
    mean_rate,
)
from analysis_lib.phase_locking.histogram import io_curve, period_histogram, vector_strength
from analysis_lib.phase_locking.sandwich import Sandwich, boltzmann, hysteresis

__all__ = [
    "ExponentialFit",
    "Sandwich",
    "alpha_for_mean_rate",
    "boltzmann",
    "fit_exponential",
    "fit_levels",
    "histograms",
    "hysteresis",
    "io_curve",
    "mean_rate",
    "period_histogram",
    "vector_strength",
]
