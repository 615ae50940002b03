"""From raw thresholds to a smooth curve, and the rough place of its tip."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from analysis_lib.errors import InputError

from .template import Floats

Mask = NDArray[np.bool_]
MIN_POINTS = 5
STRAY_DB = 15.0  # or five times the curve's jaggedness, if that is more
STEP_OCTAVES = 1 / 20  # the frequency step over which a tip bends by about 1 dB
LOW_FLANK, HIGH_FLANK, STEEPEST_TIP = -10.0, 30.0, 200.0  # dB per octave
WIDE_STEP_OCTAVES = 0.19  # wider than the 10 dB band of a sharp fibre, whose Q10 is 8 or more
SMOOTH_POINTS = 20  # with fewer, the curve's own bends would pass for noise
SMOOTH_NOISE_DB = 0.25
GAP_STEPS = 2.5  # a step this many times the widest beside it has lost points
LARGEST_STEP_DB = 10.0  # of an attenuator


class TipFits(NamedTuple):
    """The probable tips, a row each, and the median ends of their 10 dB bands."""

    freq_khz: Floats
    levels_db: Floats
    band_khz: Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """A tuning curve in order of rising frequency, with one threshold for each frequency."""

    freq_khz: Floats
    threshold_db: Floats
    smooth_db: Floats
    noise_db: float
    """Standard deviation of one threshold, judged from the jaggedness."""
    stray_khz: Floats
    stray_db: Floats
    n_empty: int
    """Points given without a frequency or a threshold."""
    empty_khz: Floats
    """The frequencies that were given without a threshold."""
    tip_fits: TipFits | None = None
    """Set by `tips.fit_tip`."""

    @cached_property
    def octaves(self) -> Floats:
        """Frequency in octaves above 1 kHz."""
        return np.log2(self.freq_khz)

    @cached_property
    def step_db(self) -> float:
        """The step to which the thresholds were rounded; 0 if they were not."""
        steps = np.diff(np.unique(self.threshold_db.round(9)))
        step = steps.min(initial=LARGEST_STEP_DB)
        whole = np.abs(steps / step - np.round(steps / step)) < 1e-6
        return float(step) if whole.all() else 0.0

    @cached_property
    def gaps(self) -> Mask:
        """For each step from one point to the next, whether it has lost two points or more."""
        steps = np.diff(self.octaves)
        if len(steps) < 2:
            return np.zeros(len(steps), dtype=bool)
        around = sliding_window_view(np.pad(steps, 2), 5)[:, [0, 1, 3, 4]].max(axis=1)
        empty = np.sort(np.setdiff1d(self.empty_khz, self.freq_khz))
        return (steps > GAP_STEPS * around) | (np.diff(np.searchsorted(empty, self.freq_khz)) > 1)

    def level_db(self, octaves: ArrayLike) -> Floats:
        """The smooth curve at `octaves` above 1 kHz, held level beyond its ends."""
        return np.asarray(np.interp(np.asarray(octaves, float), self.octaves, self.smooth_db))


def as_points(freq_khz: ArrayLike, threshold_db: ArrayLike) -> tuple[Floats, Floats]:
    """Two float arrays of one length, or an error that says what is wrong with them."""
    try:
        freq, level = np.asarray(freq_khz, dtype=float), np.asarray(threshold_db, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"freq_khz and threshold_db must hold numbers: {error}.") from None
    if freq.ndim != 1 or freq.shape != level.shape:
        raise InputError(
            "freq_khz and threshold_db must be one-dimensional and of one length, "
            f"got shapes {freq.shape} and {level.shape}."
        )
    if np.any(freq <= 0):
        raise InputError(f"freq_khz must be above 0, got {np.nanmin(freq):g}.")
    return freq, level


def _noise_db(x: Floats, level: Floats) -> float:
    """A standard deviation from third differences, which a smooth bend leaves at zero.

    Their median is used, so a sharp tip or a stray point does not count either.
    """
    fours = sliding_window_view(x, 4)
    weights = 1 / (fours[:, :, None] - fours[:, None, :] + np.eye(4)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    sizes = 1.4826 * np.abs((weights * sliding_window_view(level, 4)).sum(axis=1))
    return float(np.median(sizes))


def _stray(x: Floats, level: Floats) -> Mask:
    """Points far from their neighbours, in a direction in which neither side was heading."""
    n, limit = len(x), max(STRAY_DB, 5 * _noise_db(x, level))
    steps = np.diff(x)
    slopes = np.diff(level) / steps

    def expected(i: int, near: int, far: int) -> list[float]:
        if not 0 <= far < n:
            return [level[near]]
        slope = (level[near] - level[far]) / (x[near] - x[far])
        return [level[near], level[near] + slope * (x[i] - x[near])]

    def plunge(i: int) -> float:
        """Between two flanks that fall towards it, a coarse step can hide most of a sharp tip."""
        rises = slopes[i + 1] > HIGH_FLANK if i + 2 < n else level[i + 1] > level[i - 1]
        between = (
            i >= 2 and rises and (slopes[i - 2] < LOW_FLANK or steps[i - 1] > WIDE_STEP_OCTAVES)
        )
        return STEEPEST_TIP * min(steps[i - 1], steps[i]) if between else 0.0

    stray = np.zeros(n, dtype=bool)
    jumps = np.abs(np.diff(level)) > limit
    for i in (1 + np.flatnonzero(jumps[:-1] & jumps[1:])).tolist():
        guesses = expected(i, i - 1, i - 2) + expected(i, i + 1, i + 2)
        stray[i] = level[i] < min(guesses) - limit - plunge(i) or level[i] > max(guesses) + limit
    # A flank may end as steeply upwards as it likes, so only a drop makes end points stray.
    for end in (np.arange(n), np.arange(n)[::-1]):
        for count in (1, 2):
            run, near, far = end[:count], end[count], end[count + 1]
            heading_up = count == 1 or level[near] > level[end[count:]].min() + limit
            if heading_up and not stray[near]:
                stray[run] |= all(level[i] < min(expected(i, near, far)) - limit for i in run)
    # A sweep that starts far above CF can catch one response long before the curve begins.
    stray[-1] |= steps[-1] > max(0.5, 8 * np.median(steps))
    return stray


def _smoothed(x: Floats, level: Floats, noise_db: float) -> Floats:
    """Whittaker's smoother, as stiff as the noise needs and the bend at a tip allows.

    It serves the flanks and the tail. It rounds the tip, which `tips.fit_tip` then fits anew.
    """
    lowest = int(np.argmin(level))
    step = np.diff(x)[max(0, lowest - 3) : lowest + 3].mean()
    stiffness = min((noise_db * STEP_OCTAVES / step) ** 2, 1e8)
    # The penalty is on each inner point's departure from the line through its neighbours.
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    bends = np.array([share - 1, np.ones_like(share), -share])
    bends /= np.linalg.norm(bends, axis=0)
    diagonals = np.zeros((3, len(x)))
    diagonals[0] = 1
    for i, j in combinations_with_replacement(range(3), 2):
        diagonals[j - i, i : i + len(share)] += stiffness * bends[i] * bends[j]
    return np.asarray(linalg.solveh_banded(diagonals, level, lower=True))


def clean(freq_khz: ArrayLike, threshold_db: ArrayLike) -> Curve:
    """Sort a raw curve, average repeated frequencies, set stray points aside and smooth it.

    The smoothing follows the jaggedness, so a curve without noise is left as it is. So is a
    curve of fewer than 20 points.
    """
    freq, level = as_points(freq_khz, threshold_db)
    given = np.isfinite(freq) & np.isfinite(level)
    empty_khz = freq[np.isfinite(freq) & ~given]
    _, first, group = np.unique(np.log2(freq[given]).round(9), True, True)
    freq, level = freq[given][first], np.bincount(group, level[given]) / np.bincount(group)
    stray = np.zeros(len(freq), dtype=bool)
    if len(freq) > MIN_POINTS:
        stray = _stray(np.log2(freq), level)
    x, kept = np.log2(freq[~stray]), level[~stray].astype(float)
    noise_db = _noise_db(x, kept) if len(x) >= MIN_POINTS else nan
    jagged = len(x) >= SMOOTH_POINTS and noise_db > SMOOTH_NOISE_DB
    smooth = _smoothed(x, kept, noise_db) if jagged else kept
    n_empty = int((~given).sum())
    return Curve(
        freq[~stray], kept, smooth, noise_db, freq[stray], level[stray], n_empty, empty_khz
    )


def rise_db(level: Floats, index: int, step: int) -> float:
    """How far the curve climbs from `index` towards one end before it first falls lower."""
    side = level[index::step]
    lower = np.flatnonzero(side < side[0])
    return float(side[: lower[0] if len(lower) else None].max() - side[0])


def tip_index(curve: Curve) -> int:
    """The lowest point, unless that is a sensitive tail an octave or more below a true tip."""
    level, x = curve.smooth_db, curve.octaves
    lowest = int(np.argmin(level))
    higher = np.flatnonzero(x >= x[lowest] + 1)
    for i in higher[np.argsort(level[higher], kind="stable")]:
        if min(rise_db(level, i, -1), rise_db(level, i, 1)) > 10:
            return int(i)
    tied = np.flatnonzero(np.logical_and.accumulate(level[lowest:] == level[lowest]))
    return lowest + int(tied[-1]) // 2
