"""The dual-filter model of click responses: Versnel (1993), chapter VI.

tip filter + tail filter → hair cell → low-pass → delay → refractory spike generator

`Model().sources()` says where each value comes from. Many are not printed in the thesis.

Click levels are in dB nSL, and thresholds in dB SPL. `fibres` is one `Fibre`, a list (named 0, 1
and so on) or a dict by name.

Four numbers of chapters II and V are inputs, so the model cannot test them: the earliest onset, the
peak rate of a high-CF, high-SR fibre at 51 dB nSL, its click threshold, and the regression of Q10
on CF. The filters are linear and the synapse does not adapt, so loud clicks give peaks of nearly
one spike and too much late firing.

>>> from analysis_lib import clicks, dual_filter
>>> fibres = {"high CF": dual_filter.Fibre(6.9), "low CF": dual_filter.Fibre(1.1, spont_per_s=2)}
>>> rates = dual_filter.firing_rate(fibres, [51]).sel(level_db=51, polarity="rarefaction")
>>> for name in fibres:
...     print(f"{name}: {clicks.dominant_peak(rates.sel(fibre=name)).latency_ms:.2f} ms")
high CF: 1.41 ms
low CF: 2.73 ms
"""

from .filters import Filter, filters, q10_factor, tuning_curve
from .pattern import duration_ms, peaks
from .response import firing_rate, histograms, spike_table, stages
from .settings import Fibre, HairCell, Model, normal_q10

__all__ = [
    "Fibre",
    "Filter",
    "HairCell",
    "Model",
    "duration_ms",
    "filters",
    "firing_rate",
    "histograms",
    "normal_q10",
    "peaks",
    "q10_factor",
    "spike_table",
    "stages",
    "tuning_curve",
]
