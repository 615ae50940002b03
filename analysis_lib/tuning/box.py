"""Which points of a tuning curve the template is fitted to."""

from dataclasses import dataclass, field
from functools import cache
from math import inf
from numbers import Real

import numpy as np

from analysis_lib import printed
from analysis_lib.errors import InputError

from .curve import Curve, Mask

GAP_DB = 20.0  # a gap that hides more of the flank leaves its shape unknown


@cache
def _paper(name: str) -> float:
    return float(printed.load("lepage_1987")["box"][name])


@dataclass(frozen=True)
class Box:
    """The fitted range on the low-frequency side. The defaults follow the paper's Procedure.

    Going down in frequency from CF on the smoothed curve, the box opens `above_tip_db` above the
    tip (the paper's mean inflection). It closes at `max_db` SPL, `max_octaves` below CF or at the
    tail, whichever comes first. The paper does not define the tail: here it starts where the curve
    gains less than `tail_db_per_octave` over the next quarter, one and two octaves alike, so that
    a shoulder does not pass for it (0 keeps the tail). `range_khz=(low, high)` replaces the whole
    rule by a range chosen by eye.
    """

    above_tip_db: float = field(default_factory=lambda: _paper("above_tip_db"))
    max_db: float = field(default_factory=lambda: _paper("max_db"))
    max_octaves: float = inf
    tail_db_per_octave: float = 10.0
    range_khz: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name in ("above_tip_db", "max_db", "max_octaves", "tail_db_per_octave"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not float(value) >= 0:
                raise InputError(f"{name} must be a number, 0 or more, got {value!r}.")
        if self.range_khz is not None:
            try:
                pair = np.asarray(self.range_khz, dtype=float)
            except (TypeError, ValueError):
                pair = np.array([])
            if pair.shape != (2,) or not 0 <= pair[0] < pair[1]:
                raise InputError(
                    f"A fitted range must be [low, high] in kHz, got {self.range_khz!r}."
                )
            object.__setattr__(self, "range_khz", (float(pair[0]), float(pair[1])))

    def select(self, curve: Curve, cf_khz: float) -> Mask:
        """The points of `curve` in the box: always one unbroken run of frequencies below CF."""
        freq, level, x = curve.freq_khz, curve.smooth_db, curve.octaves
        below = freq < cf_khz * (1 - 1e-9)
        if self.range_khz is not None:
            return below & (freq >= self.range_khz[0]) & (freq <= self.range_khz[1])
        if not below.any():
            return below
        depth = np.log2(cf_khz) - x
        floor = curve.level_db(np.log2(cf_khz)) + self.above_tip_db
        opened = _from_here_down(below & (level >= floor))
        beyond = (level > self.max_db) | (depth > self.max_octaves) | self._flat(curve)
        return opened & ~_from_here_down(opened & beyond)

    def spans_gap(self, curve: Curve, cf_khz: float) -> bool:
        """Whether a gap hides much of the flank between CF and the rule's last point."""
        if self.range_khz is not None or not curve.gaps.any():
            return False
        flank = np.logical_or.accumulate(self.select(curve, cf_khz)) & (curve.freq_khz < cf_khz)
        hidden_db = np.abs(np.diff(curve.smooth_db))[curve.gaps & flank[:-1]]
        return bool((hidden_db > GAP_DB).any())

    def _flat(self, curve: Curve) -> Mask:
        """Points below which the curve has stopped climbing."""
        x = curve.octaves
        flat = (x - x[0] >= 0.25) & (self.tail_db_per_octave > 0)
        for octaves in (0.25, 1.0, 2.0):
            reach = np.minimum(octaves, x - x[0])
            flat &= curve.level_db(x - reach) - curve.smooth_db < self.tail_db_per_octave * reach
        return flat


def _from_here_down(marked: Mask) -> Mask:
    """True from the highest marked frequency downwards."""
    return np.logical_or.accumulate(marked[::-1])[::-1]
