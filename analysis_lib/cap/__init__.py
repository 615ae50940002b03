"""The compound action potential (CAP) of the auditory nerve, after Versnel (1993).

`cap.model` computes it for the guinea pig, and its names are offered here. `cap.waveforms` measures
recordings, and `cap.damage` compares the two. The modules beside them are about single fibres.

N1 comes earlier for a louder click, and later after a loss above 3 kHz:

>>> from analysis_lib import cap
>>> for losses in [], [cap.Loss(3, 34, shift_db=40)]:
...     peaks = cap.measure_peaks(cap.simulate([51, 71], losses=losses))
...     print(peaks.n1_latency_ms.sel(polarity="rarefaction").values.round(2).tolist())
[1.15, 0.91]
[1.21, 0.98]
"""

from .model.loss import Loss
from .model.measures import measure_peaks, n2_over_n1
from .model.nerve import discharge_distribution, p_parameters, simulate
from .model.tables import default_parameters, parameter_table
from .unit_response import UnitResponse

__all__ = [
    "Loss",
    "UnitResponse",
    "default_parameters",
    "discharge_distribution",
    "measure_peaks",
    "n2_over_n1",
    "p_parameters",
    "parameter_table",
    "simulate",
]
