"""N1, P1, N2 and thresholds of recorded CAPs and brainstem responses.

`measure` lays the traces out as labelled arrays (`table`), finds the levels that hold a response
(`response`), names each series' first wave with the help of like series (`first_wave`), follows it
down the levels (`following`) and measures it (`picking`). See docs/evoked-potentials.md.

>>> from analysis_lib import paths, readers
>>> from analysis_lib.cap import waveforms
>>> table = readers.read_waveforms(paths.example("cap_waveforms.csv"))
>>> results = waveforms.measure(waveforms.mean_of_polarities(table))
>>> print(waveforms.thresholds(results)[["fibre", "threshold_db", "status"]])
     fibre  threshold_db status
0  exposed          21.0     ok
1   normal           1.0     ok
"""

from .peaks import measure, pick
from .rows import DOUBTED as DOUBTED
from .table import KEYS as KEYS
from .table import PAIR as PAIR
from .table import mean_of_polarities
from .threshold import thresholds

__all__ = ["mean_of_polarities", "measure", "pick", "thresholds"]
