"""Measures of a fibre's response to clicks (Versnel 1993, chapters II, III and V).

Read a file without `duration_ms` by `readers.read_spikes(path, needs_duration=False)`.

>>> from analysis_lib import clicks, paths, readers
>>> psths = clicks.histograms(readers.read_spikes(paths.example("click_spikes.csv")))
>>> best = clicks.measure_best_frequencies(psths).query("fibre == 'sim-0.8kHz'")
>>> print(best[["level_db", "best_freq_khz", "status"]].round(2))
   level_db  best_freq_khz status
0       5.0           0.80     ok
1      25.0           0.80     ok
2      45.0           0.79     ok
"""

from analysis_lib.clicks.cohort import histograms, measure_best_frequencies, measure_peaks
from analysis_lib.clicks.peak import Peak, dominant_peak
from analysis_lib.clicks.polarity import (
    BestFrequency,
    best_frequency,
    difference,
    spectrum,
)

__all__ = [
    "BestFrequency",
    "Peak",
    "best_frequency",
    "difference",
    "dominant_peak",
    "histograms",
    "measure_best_frequencies",
    "measure_peaks",
    "spectrum",
]
