"""From raw thresholds to a smooth curve, and its CF, threshold and Q10."""

from dataclasses import dataclass, field
from math import nan

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from analysis_lib.errors import InputError

from .template import Floats

Mask = NDArray[np.bool_]
MIN_POINTS = 5
STRAY_DB = 15.0  # or five times the curve's jaggedness, if that is more
STEP_OCTAVES = 1 / 20  # the frequency step over which a tip bends by about 1 dB
LOW_FLANK, HIGH_FLANK, STEEPEST_TIP = -10.0, 30.0, 200.0  # dB per octave
SMOOTH_POINTS = 20  # with fewer, the curve's own bends would pass for noise
SMOOTH_NOISE_DB = 0.25
RESAMPLES = 200
GAP_STEPS = 2.5  # a step this many times the widest beside it has lost points
GAP_SHARE = 0.25  # of the 10 dB bandwidth: a narrower gap can hide little
TIP_IN_GAP = "tip not reached: the curve is lowest beside a gap"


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
    smoother: Floats = field(repr=False)
    empty_khz: Floats
    """The frequencies that were given without a threshold."""

    @property
    def octaves(self) -> Floats:
        """Frequency in octaves above 1 kHz."""
        return np.log2(self.freq_khz)

    @property
    def gaps(self) -> Mask:
        """For each step from one point to the next, whether points are empty or missing in it."""
        steps = np.diff(self.octaves)
        if len(steps) < 2:
            return np.zeros(len(steps), dtype=bool)
        around = sliding_window_view(np.pad(steps, 2), 5)[:, [0, 1, 3, 4]].max(axis=1)
        empty = np.sort(np.setdiff1d(self.empty_khz, self.freq_khz))
        return (steps > GAP_STEPS * around) | (np.diff(np.searchsorted(empty, self.freq_khz)) > 0)

    def level_db(self, octaves: ArrayLike) -> Floats:
        """The smooth curve at `octaves` above 1 kHz, held level beyond its ends."""
        return np.asarray(np.interp(np.asarray(octaves, float), self.octaves, self.smooth_db))


@dataclass(frozen=True)
class Tip:
    """CF, the threshold there and Q10, with 95% intervals. NaN where the curve cannot say."""

    status: str
    cf_khz: float = nan
    cf_khz_low: float = nan
    cf_khz_high: float = nan
    threshold_db: float = nan
    threshold_db_low: float = nan
    threshold_db_high: float = nan
    q10: float = nan
    q10_low: float = nan
    q10_high: float = nan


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


def _bends(x: Floats) -> Floats:
    """The matrix that gives each inner point's departure from the line through its neighbours."""
    rows = np.arange(len(x) - 2)
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    bends = np.zeros((len(rows), len(x)))
    bends[rows, rows], bends[rows, rows + 1], bends[rows, rows + 2] = share - 1, 1, -share
    return bends / np.linalg.norm(bends, axis=1, keepdims=True)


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
        between = i >= 2 and slopes[i - 2] < LOW_FLANK and rises
        return STEEPEST_TIP * min(steps[i - 1], steps[i]) if between else 0.0

    stray = np.zeros(n, dtype=bool)
    for i in range(1, n - 1):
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


def _smoother(x: Floats, level: Floats, noise_db: float) -> Floats:
    """Whittaker's smoother, as stiff as the noise needs and a sharp tip allows.

    The stiffness is the noise variance over the square of the bend to expect at a tip, which
    shrinks with the step there. A choice by cross-validation would follow the long
    straight flanks, and flatten the tip.
    """
    lowest = int(np.argmin(level))
    step = np.diff(x)[max(0, lowest - 3) : lowest + 3].mean()
    bend_db = step / STEP_OCTAVES
    bends = _bends(x)
    stiffness = min((noise_db / bend_db) ** 2, 1e8)
    return np.linalg.inv(np.eye(len(x)) + stiffness * bends.T @ bends)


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
    noise_db, smoother = _noise_db(x, kept) if len(x) >= MIN_POINTS else nan, np.eye(len(x))
    if len(x) >= SMOOTH_POINTS and noise_db > SMOOTH_NOISE_DB:
        smoother = _smoother(x, kept, noise_db)
    empty = int((~given).sum())
    return Curve(
        freq[~stray],
        kept,
        smoother @ kept,
        noise_db,
        freq[stray],
        level[stray],
        empty,
        smoother,
        empty_khz,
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
    for i in np.argsort(level, kind="stable"):
        if x[i] >= x[lowest] + 1 and min(rise_db(level, i, -1), rise_db(level, i, 1)) > 10:
            return int(i)
    tied = np.flatnonzero(np.logical_and.accumulate(level[lowest:] == level[lowest]))
    return lowest + int(tied[-1]) // 2


def _edges_khz(x: Floats, levels: Floats, tips: NDArray[np.intp], step: int) -> Floats:
    """For each row, where it first climbs 10 dB above its tip on one side; NaN if it never does."""
    rows, away = np.arange(len(levels)), step * (np.arange(len(x)) - tips[:, None])
    target = levels[rows, tips] + 10
    over = (away > 0) & (levels >= target[:, None])
    found = over.any(axis=1)
    outer = np.where(over, away, len(x)).argmin(axis=1)
    inner = np.clip(outer - step, 0, len(x) - 1)
    climb = np.where(found, levels[rows, outer] - levels[rows, inner], nan)
    return 2 ** (x[inner] + (target - levels[rows, inner]) / climb * (x[outer] - x[inner]))


def _measures(curve: Curve, levels: Floats, tips: NDArray[np.intp]) -> Floats:
    """Rows of CF, threshold, Q10 and the two 10 dB edges; one column for each row of `levels`."""
    below, above = (_edges_khz(curve.octaves, levels, tips, step) for step in (-1, 1))
    cf = curve.freq_khz[tips]
    return np.array([cf, levels[np.arange(len(tips)), tips], cf / (above - below), below, above])


def find_tip(curve: Curve, rng: np.random.Generator | None = None) -> Tip:
    """`tip` for a curve that is already clean."""
    if len(curve.freq_khz) < MIN_POINTS:
        return Tip("too few points")
    index, level, x = tip_index(curve), curve.smooth_db, curve.octaves
    slack_db = min(curve.noise_db, 5.0) + 1e-6
    if np.ptp(level) <= 2 * slack_db:
        return Tip("no tip: the curve is flat")
    for step, end in ((1, "high"), (-1, "low")):
        if rise_db(level, index, step) <= slack_db:
            return Tip(f"tip not reached: the curve is lowest at its {end}-frequency end")
    cf, threshold, q10, below, above = _measures(curve, level[None], np.array([index]))[:, 0]
    short = [name for name, edge in (("low", below), ("high", above)) if np.isnan(edge)]
    status = f"no Q10: no rise of 10 dB on the {' or '.join(short)} side" if short else "ok"
    # The steps that the 10 dB band touches. A side that never rises counts up to the curve's end.
    freq = curve.freq_khz
    below, above = np.fmax(below, freq[0]), np.fmin(above, freq[-1])
    wide = curve.gaps & (np.diff(freq) > GAP_SHARE * (above - below))
    if wide[[index - 1, index]].any():
        return Tip(TIP_IN_GAP)
    if not short and (wide & (freq[1:] > below) & (freq[:-1] < above)).any():
        status, q10 = "no Q10: the bandwidth spans a gap", nan

    bounds = np.full((3, 2), nan)
    if rng is not None:
        # Smoothing blunts a tip. Resampling around a less smoothed curve shows by how much.
        sharper = (level + curve.threshold_db) / 2
        noise = rng.normal(0, curve.noise_db, (RESAMPLES, len(x)))
        levels = np.vstack([sharper, (sharper + noise) @ curve.smoother.T])
        tips = np.where(np.abs(x - x[index]) < 1, levels, np.inf).argmin(axis=1)
        drawn = _measures(curve, levels, tips)[:3]
        drawn[1:, 0] = np.where(np.isnan(drawn[1:, 0]), (threshold, q10), drawn[1:, 0])
        for row, value in enumerate((cf, threshold, q10)):
            # Centred on the estimate, and as wide as the resamples' errors, their bias included.
            # A ratio scale keeps CF and Q10 positive.
            if np.isnan(value) or np.isnan(drawn[row, 1:]).all():
                continue
            scaled = drawn[row] if row == 1 else np.log(drawn[row])
            errors = scaled[1:] - scaled[0]
            half = np.nanpercentile(np.abs(errors), 95) * np.array([-1, 1])
            bounds[row] = value + half if row == 1 else value * np.exp(half)
        # CF is read at a measured frequency, so it is no surer than the step to the next.
        cell = curve.freq_khz[[index - 1, index + 1]]
        bounds[0] = min(bounds[0, 0], cell[0]), max(bounds[0, 1], cell[1])
    return Tip(status, *map(float, np.c_[[cf, threshold, q10], bounds].ravel()))


def tip(
    freq_khz: ArrayLike, threshold_db: ArrayLike, *, rng: np.random.Generator | None = None
) -> Tip:
    """CF, threshold and Q10 of the smoothed curve. With `rng`, intervals by resampling too.

    The bandwidth ends where each flank first climbs 10 dB above the tip. It is never extrapolated,
    nor read across empty or missing points that span over a quarter of it.
    Smoothing blunts a pointed tip: with 2 to 3 dB of scatter its Q10 comes out about 15% low, and
    the interval holds the truth about 8 times in 10. At a Q10 above 10 it can be a third low, and
    the threshold 4 dB high. A rounded tip has no such bias.
    """
    return find_tip(clean(freq_khz, threshold_db), rng)
