"""The dual-filter model of click responses: Versnel (1993), chapter VI.

    tip filter + tail filter -> hair cell -> low-pass -> delay -> refractory spike generator

`Model().sources()` says where each value comes from. Many are not printed in the thesis.
"""

from .filters import Filter, filters, impulse_response, q10_factor, tuning_curve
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
    "impulse_response",
    "normal_q10",
    "peaks",
    "q10_factor",
    "spike_table",
    "stages",
    "tuning_curve",
]
