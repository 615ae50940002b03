"""Tip, tail and notch of a tuning curve, and its type by Versnel (1993), chapter V, Table I."""

from dataclasses import dataclass, field, fields
from functools import cache
from math import isfinite, nan
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis_lib import printed
from analysis_lib.errors import InputError

from .curve import MIN_POINTS, Curve, clean, rise_db, tip_index
from .tips import fit_tip, why_no_tip

# What Table I leaves open.
TAIL_DIP_DB = 3.0  # a tail has a minimum of its own if it dips this far, and twice the noise
TIP_TO_EDGE_OCTAVES = 2.0  # a minimum further than this below the cut-off is a tail
TOP_KHZ = 8.0  # a curve that shows no cut-off must reach this to count as having no tip


@cache
def _table() -> dict[str, float]:
    return printed.load("versnel_1993_tuning_types")["criteria"]


def _thesis(name: str) -> Any:
    return field(default_factory=lambda: float(_table()[name]))


@dataclass(frozen=True)
class Criteria:
    """Table I's limits, by default the thesis's, which are for guinea pigs.

    data/printed/versnel_1993_tuning_types.toml explains each one.
    """

    normal_threshold_db: float = _thesis("normal_threshold_db")
    raised_by_db: float = _thesis("raised_by_db")
    high_tail_db: float = _thesis("high_tail_db")
    low_tail_db: float = _thesis("low_tail_db")
    notch_above_tail_db: float = _thesis("notch_above_tail_db")
    notch_above_tip_db: float = _thesis("notch_above_tip_db")
    slope_db_per_octave: float = _thesis("slope_db_per_octave")
    slope_octaves: float = _thesis("slope_octaves")
    tail_octaves: float = _thesis("tail_octaves")
    sloping_below_khz: float = _thesis("sloping_below_khz")

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if not isinstance(value, Real) or not isfinite(value):
                raise InputError(f"{item.name} must be a number, got {value!r}.")
            if item.name.endswith("_octaves") and float(value) <= 0:
                raise InputError(f"{item.name} must be above 0, got {value!r}.")


@dataclass(frozen=True)
class Shape:
    """The landmarks of a smoothed curve, in kHz and dB SPL. NaN where there is none to measure."""

    ftc_type: str
    """"normal", "I" to "V", or the reason in words why the curve has no type."""
    has_tip: bool = False
    """Whether the tip is distinct by Table I. Types IV and V have none, and so no CF."""
    tip_khz: float = nan
    tip_db: float = nan
    tail_khz: float = nan
    """The tail's minimum. A flat or sloping tail has none, and `tail_db` is then its median."""
    tail_db: float = nan
    notch_db: float = nan
    high_slope_db_per_octave: float = nan
    edge_khz: float = nan
    """Where the final cut-off starts, or the highest frequency measured if there is none."""


def _edge(curve: Curve, limits: Criteria) -> int:
    """The foot of the high-frequency cut-off: the last point if the curve shows none."""
    # Tilted by the criterion slope, the curve is lowest where it turns steeper for good.
    return int(np.argmin(curve.smooth_db - limits.slope_db_per_octave * curve.octaves))


def _tail(curve: Curve, top: int, limits: Criteria) -> tuple[float, float, float]:
    """Frequency and level of the tail below point `top`, and the notch between the two."""
    level = curve.smooth_db
    tail = level[curve.octaves <= curve.octaves[top] - limits.tail_octaves + 1e-9]
    if len(tail) < 2:
        return nan, nan, nan
    lowest = int(np.argmin(tail))
    notch, dip = float(level[lowest : top + 1].max()), max(TAIL_DIP_DB, 2 * curve.noise_db)
    if notch - tail[lowest] < dip:
        median = float(np.median(tail))
        return nan, median, max(notch, median)
    enclosed = rise_db(level, lowest, -1) > curve.noise_db
    return float(curve.freq_khz[lowest]) if enclosed else nan, float(tail[lowest]), notch


def shape_of(curve: Curve, limits: Criteria) -> Shape:
    """`shape` for a curve that is already clean."""
    level, x = curve.smooth_db, curve.octaves
    if len(x) < MIN_POINTS:
        return Shape("not measured far enough: too few points")
    top, edge = tip_index(curve), _edge(curve, limits)
    edge_khz = float(curve.freq_khz[edge])
    reach = min(limits.slope_octaves, x[-1] - x[top])
    climb = float(curve.level_db(x[top] + reach) - level[top])
    # A flank that leaves the measurable range early has shown its slope if it climbed enough.
    needed = limits.slope_db_per_octave * limits.slope_octaves
    slope = climb / reach if reach >= limits.slope_octaves or climb > needed else nan
    cut_off = level[-1] - level[edge] > needed
    deep = rise_db(level, top, -1) > limits.notch_above_tip_db
    has_tip = bool(
        deep and slope > limits.slope_db_per_octave and x[edge] - x[top] <= TIP_TO_EDGE_OCTAVES
    )
    sensitive = level[top] <= limits.normal_threshold_db + limits.raised_by_db
    normal = sensitive and not why_no_tip(curve)

    if has_tip or normal:
        tail_khz, tail_db, notch_db = _tail(curve, top, limits)
        tip_khz, tip_db = float(curve.freq_khz[top]), float(level[top])
    else:
        tail_khz, tail_db, notch_db = _tail(curve, edge, limits)
        tip_khz = tip_db = nan
    low_tail = tail_db <= limits.low_tail_db or notch_db - tail_db >= limits.notch_above_tail_db
    falling = level[top : max(edge, top) + 1].max() - level[-1] > limits.notch_above_tip_db

    if normal:
        kind = "normal"
    elif not has_tip and (
        falling or (deep and np.isnan(slope)) or not (cut_off or curve.freq_khz[-1] >= TOP_KHZ)
    ):
        kind = "not measured far enough: a tip may lie higher"
    elif np.isnan(tail_db) or sensitive:
        kind = "not measured far enough: the tail lies lower"
    elif not has_tip:
        kind = "V" if low_tail else "IV"
    elif tip_khz < limits.sloping_below_khz and _sloping(curve, top, tail_khz, limits):
        kind = "not typed: Table I has no limits for a sloping tail"
    else:
        kind = "III" if low_tail else "I" if tail_db > limits.high_tail_db else "II"
    return Shape(kind, has_tip, tip_khz, tip_db, tail_khz, tail_db, notch_db, slope, edge_khz)


def _sloping(curve: Curve, top: int, tail_khz: float, limits: Criteria) -> bool:
    """Whether the tail climbs across a limit, so that the type would depend on where it is read."""
    start = float(curve.level_db(curve.octaves[top] - limits.tail_octaves))
    end = curve.smooth_db[0]
    return bool(np.isnan(tail_khz) and end - start > 10 and start <= limits.high_tail_db)


def shape(
    freq_khz: ArrayLike, threshold_db: ArrayLike, *, criteria: Criteria | None = None
) -> Shape:
    """Measure the tip, tail, notch and high-frequency slope of a raw curve, and type it."""
    curve, _ = fit_tip(clean(freq_khz, threshold_db))
    return shape_of(curve, criteria or Criteria())


def ftc_type(
    freq_khz: ArrayLike, threshold_db: ArrayLike, *, criteria: Criteria | None = None
) -> str:
    """The type of a raw curve: "normal", "I" to "V", or words that say why it has none."""
    return shape(freq_khz, threshold_db, criteria=criteria).ftc_type
