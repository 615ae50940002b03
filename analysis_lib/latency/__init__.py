"""First-spike latency to tone bursts (Heil and Irvine 1997; Heil and Neubauer 2001).

A fibre's results do not depend on the other fibres in the table, so a cohort can be split freely.
Tones of different `freq_khz` are never pooled: each frequency has its own rows.

`measure` gives each tone's mean first spike and `fit` fits it, as the papers do. For your own
fibres, `evoked` frees the latencies of spontaneous spikes and failed trials, and `selection` fits
them, checks the fits and compares the models. `residuals`, `variability` and `variants` hold the
papers' further steps.

>>> from analysis_lib import latency, paths, readers
>>> spikes = readers.read_spikes(paths.example("latency_spikes.csv"))
>>> points = latency.measure(spikes.query("fibre == 'sim-low'"))  # one row per fibre and tone
>>> fits = latency.fit(points, ["pressure", "integration"])  # one row per fibre and model
>>> print(fits[["model", "lmin_ms", "variance", "status"]].round({"lmin_ms": 1, "variance": 3}))
         model  lmin_ms  variance status
0     pressure      7.6     0.466     ok
1  integration      3.5     0.001     ok
"""

from analysis_lib.latency.exclusion import RULES, exclude
from analysis_lib.latency.fits import fit, fit_arrays, fitted, predict
from analysis_lib.latency.measures import measure
from analysis_lib.latency.models import MODELS
from analysis_lib.latency.residuals import closest_fits, deviations
from analysis_lib.latency.tones import envelope, max_acceleration
from analysis_lib.latency.variability import acceleration_slope, fit_sd_laws
from analysis_lib.latency.variants import (
    exponent_given_pc,
    fit_free_scale,
    variance_over_exponent,
)

__all__ = [
    "MODELS",
    "RULES",
    "acceleration_slope",
    "closest_fits",
    "deviations",
    "envelope",
    "exclude",
    "exponent_given_pc",
    "fit",
    "fit_arrays",
    "fit_free_scale",
    "fit_sd_laws",
    "fitted",
    "max_acceleration",
    "measure",
    "predict",
    "variance_over_exponent",
]
