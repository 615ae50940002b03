"""Fit LePage's template to the low-frequency side of a tuning curve."""

from dataclasses import dataclass, field
from math import nan

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from analysis_lib.errors import InputError, unknown

from .box import Box
from .curve import Curve, clean
from .template import DECADES_PER_OCTAVE, Floats
from .tips import Tip, best_frequency_khz, fit_tip

MIN_POINTS = 4
MIN_SPAN_DB = 5.0
ERRORS = ("frequency", "level")
_GROWTHS = np.geomspace(0.01, 30, 100)  # trials of β times the span of the levels


@dataclass(frozen=True, eq=False)
class TemplateFit:
    """α and β with their errors and the points used. All NaN unless `status` is "ok".

    `_sd` is the paper's standard deviation, which takes CF as exact and the scatter as even.
    `_low` and `_high` are 95% intervals that assume neither, and are wider.
    """

    status: str
    cf_khz: float = nan
    used_khz: Floats = field(default_factory=lambda: np.array([]))
    used_db: Floats = field(default_factory=lambda: np.array([]))
    alpha: float = nan
    alpha_sd: float = nan
    alpha_low: float = nan
    alpha_high: float = nan
    beta_per_db: float = nan
    beta_per_db_sd: float = nan
    beta_per_db_low: float = nan
    beta_per_db_high: float = nan
    rms_octaves: float = nan
    rms_db: float = nan
    mean_error_db: float = nan
    """Signed: measured less fitted threshold."""


def _solve(offset: Floats, level: Floats, errors: str) -> tuple[float, float] | None:
    """ln α and β, or None if threshold does not rise away from CF."""
    slope, intercept = np.polyfit(np.log(offset), level, 1)
    if slope < 0.5:  # β above 2/dB: flat, for any ear
        return None
    if errors == "level":
        return -intercept / slope, 1 / slope
    centred = level - level.mean()

    def trial(beta: float | Floats) -> tuple[Floats, Floats, Floats]:
        """The template's growth, its best scale and what it misses: α enters linearly."""
        growth = np.exp(np.multiply.outer(centred, beta))
        scale = offset @ growth / (growth**2).sum(axis=0)
        return growth, scale, (offset - (scale * growth).T).T

    def gradient(beta: float) -> float:
        growth, _, miss = trial(beta)
        return float(centred @ (miss * growth))

    grid = _GROWTHS / np.ptp(level)
    best = int((trial(grid)[2] ** 2).sum(axis=0).argmin())
    if best in (0, len(grid) - 1) or gradient(grid[best - 1]) * gradient(grid[best + 1]) > 0:
        return None
    beta = optimize.brentq(gradient, grid[best - 1], grid[best + 1], xtol=1e-15)
    return float(np.log(trial(beta)[1]) - beta * level.mean()), beta


def fit_points(
    freq: Floats, level: Floats, cf_khz: float, errors: str, cf_sd_decades: float = 0.0
) -> TemplateFit:
    """Fit every point given. All lie below `cf_khz`."""
    n = len(freq)
    if n < MIN_POINTS:
        return TemplateFit("too few points", cf_khz, freq, level)
    offset = np.log10(cf_khz / freq)
    solution = _solve(offset, level, errors) if np.ptp(level) >= MIN_SPAN_DB else None
    if solution is None:
        return TemplateFit("not identifiable", cf_khz, freq, level)
    log_alpha, beta = solution
    fitted = np.exp(log_alpha + beta * level)
    fitted_db = (np.log(offset) - log_alpha) / beta
    miss, miss_db = offset - fitted, level - fitted_db

    # The residuals, and their derivatives by (ln α, β) and by log10(cf).
    if errors == "frequency":
        residual, jacobian, by_cf = miss, np.c_[fitted, fitted * level], np.ones(n)
    else:
        residual, jacobian, by_cf = miss_db, np.c_[np.ones(n), fitted_db] / beta, 1 / beta / offset
    influence = np.linalg.pinv(jacobian)
    sd = np.sqrt((influence**2).sum(axis=1) * (residual @ residual) / (n - 2))
    leverage = np.minimum((jacobian * influence.T).sum(axis=1), 0.999)
    uneven = (influence**2) @ (residual / (1 - leverage)) ** 2  # the HC3 sandwich estimate
    variance = np.maximum(uneven, sd**2) + (influence @ by_cf * cf_sd_decades) ** 2
    half = special.stdtrit(n - 2, 0.975) * np.sqrt(variance)
    if half[1] >= beta:
        return TemplateFit("not identifiable", cf_khz, freq, level)
    alpha, alpha_low, alpha_high = np.exp(log_alpha + half[0] * np.array([0, -1, 1]))
    numbers = (
        *(alpha, alpha * sd[0], alpha_low, alpha_high),
        *(beta, sd[1], beta - half[1], beta + half[1]),
        np.sqrt(np.mean(miss**2)) / DECADES_PER_OCTAVE,
        np.sqrt(np.mean(miss_db**2)),
        np.mean(miss_db),
    )
    return TemplateFit("ok", cf_khz, freq, level, *map(float, numbers))


def fit_curve(curve: Curve, tip: Tip, box: Box, errors: str) -> TemplateFit:
    """`fit_template` for a clean curve whose tip is known."""
    if np.isnan(tip.cf_khz):
        return TemplateFit(tip.status)
    used = box.select(curve, tip.cf_khz)
    if box.spans_gap(curve, tip.cf_khz):
        return TemplateFit("the flank has a gap", tip.cf_khz)
    cf_sd = np.nan_to_num(np.log10(tip.cf_khz_high / tip.cf_khz_low) / (2 * 1.96))
    return fit_points(curve.freq_khz[used], curve.threshold_db[used], tip.cf_khz, errors, cf_sd)


def fit_template(
    freq_khz: ArrayLike,
    threshold_db: ArrayLike,
    *,
    cf_khz: float | None = None,
    box: Box | None = None,
    errors: str = "frequency",
    rng: np.random.Generator | None = None,
) -> TemplateFit:
    """Fit log10(cf/f) = α·exp(β·S) to the raw points in `box` (default: the paper's rule).

    `errors="frequency"` is the paper's fit: level is the independent variable, and the squares
    are of log10(cf/f). Scatter in the thresholds biases its β downwards. `errors="level"` takes
    the squares in dB, where the scatter is, which removes that bias but leans harder on CF. CF is
    that of `tip` unless given; with `rng`, the doubt in that reading widens the intervals.
    """
    if errors not in ERRORS:
        raise unknown("errors", errors, ERRORS)
    if cf_khz is not None and not 0 < cf_khz < np.inf:
        raise InputError(f"cf_khz must be above 0, got {cf_khz!r}.")
    curve = clean(freq_khz, threshold_db)
    curve, tip = fit_tip(curve, rng) if cf_khz is None else (curve, Tip("ok", float(cf_khz)))
    return fit_curve(curve, tip, box or Box(), errors)


def inflection_db(freq_khz: ArrayLike, threshold_db: ArrayLike) -> float:
    """The height of the inflection above the tip, which the paper judged by eye (its Fig. 10).

    Fits a rounded tip (a power of the distance from CF) that joins the template without a kink,
    and returns the height of the join. NaN if the curve does not show both parts. It needs a
    clean curve: scatter of 0.5 dB leaves it 3 dB uncertain and a little high, and 3 dB hides it.
    """
    curve = clean(freq_khz, threshold_db)
    cf_khz = best_frequency_khz(freq_khz, threshold_db)
    flank = Box().select(curve, cf_khz)
    if flank.sum() < MIN_POINTS:
        return nan
    used = (curve.freq_khz >= curve.freq_khz[flank][0]) & (curve.freq_khz <= cf_khz)
    freq, level = curve.freq_khz[used], curve.threshold_db[used]
    # A lopsided tip is read too low, so CF may move up across the tip's floor.
    above = curve.freq_khz >= cf_khz
    floor = curve.smooth_db[above] <= curve.smooth_db[above][0] + max(1, 2 * curve.noise_db)
    trials_khz = curve.freq_khz[above][np.logical_and.accumulate(floor)]
    power, scores, heights = np.geomspace(1.1, 8, 20)[:, None], [], []
    for trial_khz in np.unique(np.linspace(trials_khz[0], trials_khz[-1], 7)):
        offset = np.log10(trial_khz / freq)
        joins = np.geomspace(offset[-2] / 2, offset[1], 60)
        ratio = offset / joins[:, None, None]
        form = np.minimum(ratio, 1) ** power + power * np.log(np.maximum(ratio, 1))
        form -= form.mean(axis=-1, keepdims=True)
        height = form @ level / (form**2).sum(axis=-1)
        scores.append(np.abs(height) * (form @ level))
        height[[0, -1]] = nan  # the join is not within the curve
        heights.append(height)
    # Without a point between CF and the join, many joins fit equally well.
    best = np.max(scores)
    tied = np.array(heights)[np.array(scores) >= best - 1e-9 * abs(best)]
    return float(tied.mean()) if best > 0 and np.ptp(tied) < 1 else nan
