"""Measures of a fibre's response to clicks (Versnel 1993, chapters II, III and V)."""

from analysis_lib.clicks.cohort import histograms, measure_best_frequencies, measure_peaks
from analysis_lib.clicks.peak import Peak, dominant_peak
from analysis_lib.clicks.polarity import (
    BestFrequency,
    best_frequency,
    compound,
    difference,
    spectrum,
)

__all__ = [
    "BestFrequency",
    "Peak",
    "best_frequency",
    "compound",
    "difference",
    "dominant_peak",
    "histograms",
    "measure_best_frequencies",
    "measure_peaks",
    "spectrum",
]
