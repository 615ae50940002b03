"""The latency of a click PSTH's envelope: Versnel (1993), chapter III, Eqs. 3 and 4.

>>> import numpy as np
>>> from analysis_lib.cap.envelope import fit_envelope
>>> time_ms = np.arange(1.1, 4, 0.1)
>>> rate_per_s = 5000 * (time_ms - 1) ** 2 * np.exp(-(time_ms - 1) / 0.3)  # highest at 1.6 ms
>>> fit = fit_envelope(time_ms, rate_per_s)
>>> print(f"{fit.status}: {fit.latency_ms:.2f} ms, γ {fit.gamma:.1f}")
ok: 1.60 ms, γ 3.0
"""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib import spikes
from analysis_lib.errors import InputError
from analysis_lib.parameters import number

__all__ = ["EnvelopeFit", "fit_envelope", "peak_maxima"]

_FITTED = ("latency_ms", "rate_per_s", "rise_ms", "gamma")
_GAMMA_LIMITS = (1.1, 100.0)  # from nearly an exponential decay to nearly a Gaussian


@dataclass(frozen=True)
class EnvelopeFit:
    """A gamma function with its top at (`latency_ms`, `rate_per_s`). Call it on times in ms.

    In the thesis's symbols, `latency_ms` is t_γ, `rise_ms` is β(γ − 1), and α is their difference.
    `intervals` holds linearised 95% intervals by name, and `points` the times and rates fitted.
    """

    status: str
    points: np.ndarray
    latency_ms: float = math.nan
    rate_per_s: float = math.nan
    rise_ms: float = math.nan
    gamma: float = math.nan
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)

    def __call__(self, time_ms: ArrayLike) -> np.ndarray:
        return _envelope(np.asarray(time_ms, dtype=float), *(getattr(self, n) for n in _FITTED))


def _envelope(
    t: np.ndarray, latency: float, height: float, rise: float, gamma: float
) -> np.ndarray:
    x = np.maximum(1 + (t - latency) / rise, 0)
    return height * (x * np.exp(1 - x)) ** (gamma - 1)


def fit_envelope(time_ms: ArrayLike, rate_per_s: ArrayLike) -> EnvelopeFit:
    """A least-squares fit to the bins of one peak (high CF) or to `peak_maxima` (low CF)."""
    t, rate = np.asarray(time_ms, dtype=float), np.asarray(rate_per_s, dtype=float)
    if t.ndim != 1 or t.shape != rate.shape or not np.isfinite([t, rate]).all():
        raise InputError("time_ms and rate_per_s must be finite, flat and equally long.")
    points = np.array([t, rate])
    if np.unique(t).size <= len(_FITTED):
        return EnvelopeFit("too few points", points)
    if rate.max() <= 0:
        return EnvelopeFit("no response", points)
    span, top, height = np.ptp(t), t[rate.argmax()], rate.max()
    lower = t.min() - span, 0, span / 100, _GAMMA_LIMITS[0]
    upper = t.max() + span, np.inf, 10 * span, _GAMMA_LIMITS[1]
    fit = scipy.optimize.least_squares(
        lambda p: _envelope(t, *p) - rate / height,
        [top, 1, top - t.min() + span / 5, 3],
        bounds=(lower, upper),
        ftol=1e-6,
    )
    if not (fit.success and t.min() < fit.x[0] < t.max()):
        return EnvelopeFit("not identifiable", points)
    spare, scale = t.size - len(_FITTED), np.array([1, height, 1, 1])
    _, singular, axes = np.linalg.svd(fit.jac, full_matrices=False)
    variance = ((axes.T / np.maximum(singular, 1e-12)) ** 2).sum(axis=1) * 2 * fit.cost / spare
    values, margins = fit.x * scale, scipy.special.stdtrit(spare, 0.975) * np.sqrt(variance) * scale
    intervals = {n: (v - m, v + m) for n, v, m in zip(_FITTED, values, margins, strict=True)}
    latency, peak, rise, gamma = values.tolist()
    return EnvelopeFit("ok", points, latency, peak, rise, gamma, intervals)


def peak_maxima(
    condensation: xr.DataArray, rarefaction: xr.DataArray, cf_khz: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times and rates of twelve successive peaks of a low-CF fibre's two smoothed PSTHs.

    The polarities take turns every half period of the CF. So the peaks are looked for at those
    steps from the highest one, starting three steps before it (or at the first bin).
    """
    half_ms = 0.5 / number(cf_khz, "cf_khz", low=0.01)
    t = condensation.time_ms.values
    if not np.array_equal(t, rarefaction.time_ms.values):
        raise InputError("The two PSTHs must have the same bins.")
    rates = np.array([spikes.smooth(psth).values for psth in (condensation, rarefaction)])
    side, top = np.unravel_index(rates.argmax(), rates.shape)
    times, heights = [], []
    for step in range(-3, 9):
        near = np.flatnonzero(np.abs(t - t[top] - step * half_ms) <= half_ms / 2)
        if near.size:
            rate = rates[(side + step) % 2, near]
            times.append(t[near[rate.argmax()]])
            heights.append(rate.max())
    return np.array(times), np.array(heights)
