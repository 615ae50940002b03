"""First-spike latency to tone bursts (Heil and Irvine 1997; Heil and Neubauer 2001).

    points = latency.measure(readers.read_spikes("spikes.csv"))  # one row per fibre and tone
    fits = latency.fit(points)  # one row per fibre and model
    selection.rank(points)  # which models are best; from analysis_lib.latency import selection

A fibre's results do not depend on the other fibres in the table, so a cohort can be split freely.
"""

from analysis_lib.latency.exclusion import RULES, exclude
from analysis_lib.latency.fitting import fit, fit_arrays, fitted, predict
from analysis_lib.latency.measures import measure
from analysis_lib.latency.models import MODELS
from analysis_lib.latency.residuals import deviations
from analysis_lib.latency.tones import envelope, envelope_integral, max_acceleration
from analysis_lib.latency.variability import acceleration_slope, fit_sd_laws
from analysis_lib.latency.variants import exponent_given_pc, fit_free_scale, variance_over_exponent

__all__ = [
    "MODELS",
    "RULES",
    "acceleration_slope",
    "deviations",
    "envelope",
    "envelope_integral",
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
