"""Which type of fibre damage lies behind an ear's click CAPs? Versnel (1993), chapter VIII.

A research tool for guinea pigs. It has been tested on simulated ears only, never on real ones.

The notebook `damage_type` gives the method and its trials.

>>> from analysis_lib import cap
>>> from analysis_lib.cap import damage
>>> audiogram = [[1.5, 3, 30], [3, 34, 40]]
>>> caps = 0.5 * cap.simulate([51, 71], losses=damage.losses(audiogram, "V"))
>>> best = damage.rank_types(caps, audiogram, data_basis="simulated").iloc[0]
>>> print(f"{best.status}: type {best.fibre_type}, gain {best.gain:.1f}")
ok: type V, gain 0.5
"""

from .prior import spreads
from .ranking import closest_fits, losses, rank_types
from .recording import is_example, is_tone

__all__ = ["closest_fits", "is_example", "is_tone", "losses", "rank_types", "spreads"]
