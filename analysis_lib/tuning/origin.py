"""Where a curve with a raised threshold points: the asymptote of its low-frequency side."""

from dataclasses import dataclass, field
from math import nan

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analysis_lib.errors import InputError

from .box import Box
from .curve import Curve, clean
from .template import Floats
from .tips import Tip, fit_tip

MIN_POINTS = 5
WIDEST_OCTAVES = 1.0
"""An interval wider than this places a fibre no better than its best frequency does."""
_TRIAL_RATIOS = 2 ** np.geomspace(1e-3, 4, 1500)


@dataclass(frozen=True, eq=False)
class OriginalCF:
    """The asymptote with its 95% profile interval, and the points used.

    When `status` is "not identifiable" there is no estimate, but a bound that exists is given.
    """

    status: str
    used_khz: Floats = field(default_factory=lambda: np.array([]))
    used_db: Floats = field(default_factory=lambda: np.array([]))
    cf_khz: float = nan
    cf_khz_low: float = nan
    cf_khz_high: float = nan
    alpha: float = nan
    beta_per_db: float = nan


def origin_of(curve: Curve, tip: Tip, box: Box, beta_per_db: float | None) -> OriginalCF:
    """`original_cf` for a clean curve whose tip is known."""
    if beta_per_db is not None and not 0 < beta_per_db < np.inf:
        raise InputError(f"beta_per_db must be above 0, got {beta_per_db!r}.")
    if np.isnan(tip.cf_khz):
        return OriginalCF(tip.status)
    used = box.select(curve, tip.cf_khz)
    if box.spans_gap(curve, tip.cf_khz):
        return OriginalCF("the flank has a gap")
    freq, level = curve.freq_khz[used], curve.threshold_db[used]
    if len(freq) < MIN_POINTS:
        return OriginalCF("too few points", freq, level)

    # For a trial asymptote, level is a straight line in ln(log10(cf/f)).
    trials_khz = freq[-1] * _TRIAL_RATIOS
    x = np.log(np.log10(trials_khz) - np.log10(freq)[:, None])
    dx, dy = x - x.mean(axis=0), level - level.mean()
    slope = dy @ dx / (dx**2).sum(axis=0)
    if beta_per_db is not None:
        slope[:] = 1 / beta_per_db
    squares = ((dy[:, None] - slope * dx) ** 2).sum(axis=0)
    best, dof = int(np.argmin(squares)), len(freq) - (3 if beta_per_db is None else 2)
    if slope[best] < 0.5:
        return OriginalCF("not identifiable", freq, level)
    # A few points may lie on a line by luck, so they count as no less scattered than the curve.
    slack = max(squares[best] * special.fdtri(1, dof, 0.95) / dof, (1.96 * curve.noise_db) ** 2)
    inside = np.flatnonzero(squares <= squares[best] + slack)
    padded = np.r_[nan, trials_khz, nan]
    low, high = float(padded[inside[0]]), float(padded[inside[-1] + 2])
    if not np.log2(high / low) <= WIDEST_OCTAVES:
        return OriginalCF("not identifiable", freq, level, nan, low, high)
    beta = float(1 / slope[best])
    alpha = float(np.exp(x[:, best].mean() - beta * level.mean()))
    return OriginalCF("ok", freq, level, float(trials_khz[best]), low, high, alpha, beta)


def original_cf(
    freq_khz: ArrayLike,
    threshold_db: ArrayLike,
    *,
    beta_per_db: float | None = None,
    box: Box | None = None,
    best_khz: float | None = None,
) -> OriginalCF:
    """Fit the template with CF free, to find the frequency that the fibre's place is tuned to.

    CF, α and β trade off, so with β free a jagged curve is mostly "not identifiable". Giving
    `beta_per_db` narrows the interval, which is then only as true as that β. Either way the
    interval takes for granted that the flank follows the template. The squares are in dB. The
    box starts from the CF of `tip`, unless `best_khz` gives another.
    """
    if best_khz is not None and not 0 < best_khz < np.inf:
        raise InputError(f"best_khz must be above 0, got {best_khz!r}.")
    curve = clean(freq_khz, threshold_db)
    curve, tip = fit_tip(curve) if best_khz is None else (curve, Tip("ok", best_khz))
    return origin_of(curve, tip, box or Box(), beta_per_db)
