"""CF, threshold and Q10, read from the curves that `TipModel` finds probable."""

from dataclasses import dataclass, replace
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from .curve import (
    MIN_POINTS,
    SMOOTH_NOISE_DB,
    WIDE_STEP_OCTAVES,
    Curve,
    TipFits,
    clean,
    rise_db,
    tip_index,
)
from .template import Floats
from .tip_model import Band, TipModel

REACH_DB, REACH_WIDTHS = 40.0, 5.0  # further up or out, a flank says little about its tip
FLANK_POINTS = 3  # but a coarse grid needs this many on each side
TAIL_ABOVE_DB, TAIL_DB = 25.0, 6.0  # unless they lie this high, and this near the tail's level
TRIAL_CFS, TRIAL_NOISES = 11, 6
LEAST_NOISE_DB = 0.15  # no shape fits more closely, even without noise
FITS, DRAWS = 60, 200
SAME_DB = 0.5  # without noise, a point this near the fitted threshold may be the tip itself
STEEP, STEEP_IF_WIDE = (20.0, 0.7), (15.0, 0.6)  # dB in a step, and a share: see `_too_coarse`
GAP_SHARE = 0.25  # of the 10 dB bandwidth: a narrower gap can hide little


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


def why_no_tip(curve: Curve) -> str:
    """The status of a curve that does not fall to a minimum and rise again; else empty."""
    if len(curve.freq_khz) < MIN_POINTS:
        return "too few points"
    index, slack_db = tip_index(curve), min(curve.noise_db, 5.0) + 1e-6
    if np.ptp(curve.smooth_db) <= 2 * slack_db:
        return "no tip: the curve is flat"
    for step, end in ((1, "high"), (-1, "low")):
        if rise_db(curve.smooth_db, index, step) <= slack_db:
            return f"tip not reached: the curve is lowest at its {end}-frequency end"
    return ""


def best_frequency_khz(freq_khz: ArrayLike, threshold_db: ArrayLike) -> float:
    """The measured frequency at which the smoothed tip is lowest: CF as it is read by eye."""
    curve = clean(freq_khz, threshold_db)
    return nan if why_no_tip(curve) else float(curve.freq_khz[tip_index(curve)])


def _read(x: Floats, levels: Floats, near: tuple[float, float]) -> Floats:
    """Rows of the low edge, CF and high edge in octaves, threshold and Q10: a column per curve.

    CF is the lowest point within `near`. An edge is where the curve first climbs 10 dB above that,
    or the end of `x` if it never does.
    """
    rows, points = np.arange(len(levels)), np.arange(len(x))
    tips = np.where((x >= near[0]) & (x <= near[1]), levels, np.inf).argmin(axis=1)
    threshold = levels[rows, tips]
    over = levels >= threshold[:, None] + 10
    edges = []
    for step, outwards in ((-1, points[::-1]), (1, points)):
        beyond = (over & (step * points > step * tips[:, None]))[:, ::step]
        outer, found = outwards[beyond.argmax(axis=1)], beyond.any(axis=1)
        inner = np.where(found, outer - step, outer)
        climb = np.where(found, levels[rows, outer] - levels[rows, inner], 1)
        crossing = x[inner] + (threshold + 10 - levels[rows, inner]) / climb * (x[outer] - x[inner])
        edges.append(np.where(found, crossing, x[outwards[-1]]))
    low, high = edges
    return np.array([low, x[tips], high, threshold, 2 ** x[tips] / (2**high - 2**low)])


def _trial_noises(curve: Curve) -> Floats:
    """Values of the scatter at the tip, in dB, around the whole curve's."""
    floor = max(LEAST_NOISE_DB, curve.step_db / np.sqrt(12))
    guess = max(curve.noise_db, floor)
    return np.geomspace(max(floor, guess / 3), max(2 * guess, 1), TRIAL_NOISES)


def _window(curve: Curve, index: int, band: Band) -> slice:
    """The points that the model is fitted to."""
    level, steps = curve.smooth_db, np.arange(len(curve.freq_khz)) - index
    far = np.abs(band.away(curve.octaves, band.cf)) > REACH_WIDTHS
    far = (far | (level > level[index] + REACH_DB)) & (np.abs(steps) > FLANK_POINTS)
    tail_db = curve.level_db(band.cf - 3 * (band.high - band.low))
    far |= (steps < -1) & (level > max(tail_db - TAIL_DB, level[index] + TAIL_ABOVE_DB))
    below, above = np.flatnonzero(far & (steps < 0)), np.flatnonzero(far & (steps > 0))
    return slice(below.max(initial=-1) + 1, above.min(initial=len(level)))


def _model(curve: Curve, index: int, band: Band) -> TipModel:
    """Fit twice: the first fit corrects the rough band, and shows where to try CFs closely."""
    window, lowest = _window(curve, index, band), curve.octaves[index]
    x, level = curve.octaves[window], curve.threshold_db[window]
    noises_db = _trial_noises(curve)
    cfs = np.linspace(band.low, band.high, TRIAL_CFS + 2)[1:-1]
    first = TipModel(x, level, band, cfs, noises_db[1::2])
    fits = _read(first.grid, first.curves(FITS // 3), (band.low, band.high))
    low, cf, high = np.median(fits[:3], axis=1)
    margin, step = (high - low) / 20, cfs[1] - cfs[0]
    inside = low + margin, high - margin
    cf, likely = np.clip(cf, low + 2 * margin, high - 2 * margin), first.likely_cfs()
    ends = np.clip([min(likely[0], cf) - step, max(likely[-1], cf) + step], *inside)
    cfs = np.linspace(ends[0], ends[1], TRIAL_CFS)
    if ends[0] < lowest < ends[1]:  # a pointed tip may have been measured exactly
        cfs[np.abs(cfs - lowest).argmin()] = lowest
    return TipModel(x, level, Band(low, cf, high), cfs, noises_db)


def _too_coarse(curve: Curve, index: int, bandwidth: float) -> bool:
    """Whether a step is wider than the band, in octaves, which leaves the tip's depth a guess.

    Two points astride a deep tip make the band look wide. So where even the low flank climbs
    steeply in one step, a share of the band is too wide a step. Steps that could hide the whole
    tip of a sharp fibre are judged more strictly.
    """
    step = (curve.octaves[index + 1] - curve.octaves[index - 1]) / 2
    climb_db = -np.diff(curve.threshold_db[max(index - 2, 0) : index + 1]).min()
    steep_db, share = STEEP_IF_WIDE if step > WIDE_STEP_OCTAVES else STEEP
    return bool(step > bandwidth * (share if climb_db > steep_db else 1))


def _intervals(model: TipModel, values: Floats, rng: np.random.Generator) -> Floats:
    """The lower and the upper ends for CF in octaves, threshold and Q10, around their `values`."""
    near = model.band.low, model.band.high
    _, cf, _, threshold, q10 = _read(model.grid, model.curves(DRAWS, rng), near)
    low, high = np.percentile([cf, threshold, q10], [2.5, 97.5], axis=1, method="weibull")
    between_trials = np.array([np.diff(model.cfs).mean() / 2, 0, 0])
    return np.array(
        [np.minimum(low, values) - between_trials, np.maximum(high, values) + between_trials]
    )


def fit_tip(curve: Curve, rng: np.random.Generator | None = None) -> tuple[Curve, Tip]:
    """`tip` for a clean curve, and that curve with the fitted tip in place of the smoothed one."""
    if status := why_no_tip(curve):
        return curve, Tip(status)
    index, x, freq = tip_index(curve), curve.octaves, curve.freq_khz
    low, _, high, *_ = _read(x, curve.smooth_db[None], (x[index], x[index]))[:, 0]
    gaps = curve.gaps & (np.diff(freq) > GAP_SHARE * (2**high - 2**low))
    if gaps[[index - 1, index]].any():
        return curve, Tip("tip not reached: the curve is lowest beside a gap")
    spans_gap = (gaps & (x[1:] > low) & (x[:-1] < high)).any()

    band = Band(low, (2 * x[index] + low + high) / 4, high)
    model = _model(curve, index, band)
    grid, near = model.grid, (model.band.low, model.band.high)
    fits = model.curves(FITS)
    low, cf, high, threshold, q10 = np.median(_read(grid, fits, near), axis=1)
    curve = replace(curve, tip_fits=TipFits(2**grid, fits, 2 ** np.array([low, high])))
    if curve.noise_db > SMOOTH_NOISE_DB:
        # Beyond the band the smoother follows a notch or a cut-off better than the model does.
        fitted_db = np.interp(x, grid, fits.mean(axis=0))
        smooth_db = np.where((x >= low) & (x <= high), fitted_db, curve.smooth_db)
        curve = replace(curve, smooth_db=smooth_db)
    elif x[index] in model.likely_cfs() and abs(curve.threshold_db[index] - threshold) < SAME_DB:
        cf, threshold = x[index], curve.threshold_db[index]

    ends = {"low": low <= grid[0], "high": high >= grid[-1]}
    if spans_gap:
        status, q10 = "no Q10: the bandwidth spans a gap", nan
    elif short := " or ".join(side for side, at_end in ends.items() if at_end):
        status, q10 = f"no Q10: no rise of 10 dB on the {short} side", nan
    elif _too_coarse(curve, index, high - low):
        status = "too coarse: the tip falls between the frequency steps"

    values = np.array([cf, threshold, q10])
    bounds = np.full((2, 3), nan) if rng is None else _intervals(model, values, rng)
    numbers = np.vstack([values, bounds]).T
    numbers[0] = freq[index] * 2 ** (numbers[0] - x[index])
    return curve, Tip(status or "ok", *map(float, numbers.ravel()))


def tip(
    freq_khz: ArrayLike, threshold_db: ArrayLike, *, rng: np.random.Generator | None = None
) -> Tip:
    """CF, threshold and Q10 of a raw curve. With `rng`, their 95% intervals too.

    Pointed and rounded tips are fitted to the thresholds, and each counts as far as it is probable,
    so CF may lie between two measured frequencies. The bandwidth ends where each flank first climbs
    10 dB above the tip. It is never extrapolated, nor read across a run of lost points that spans
    over a quarter of it. With steps wider than that bandwidth, the status is "too coarse".
    """
    return fit_tip(clean(freq_khz, threshold_db), rng)[1]
