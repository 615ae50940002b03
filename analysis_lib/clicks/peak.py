"""Latency, amplitude, area and synchronisation of the dominant peak, as the thesis reads them."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from analysis_lib import spikes
from analysis_lib.errors import InputError

FALSE_ALARMS = 0.001  # the most that spontaneous activity alone may pass for a response
TROUGH = 0.5  # a dip ends the peak only if it is below this share of the peak's height
CLIMB = 1.5  # and only if the rate then climbs by this many standard errors
SHORT_BINS = 64
FOOT = 0.01  # without a dip, the peak ends at this share of its height above the background


@dataclass(frozen=True)
class Peak:
    """The P-parameters of Versnel (1993). Numbers that the PSTH cannot support are NaN.

    - `latency_ms`: t_p, the centre of the highest bin;
    - `rate_per_s`: A_p, its height, which counting noise makes too high, most in a weak response;
    - `area_spikes`: p_p, the spikes per click from `start_ms` to `stop_ms`;
    - `synchronisation_per_ms`: S_p = A_p / p_p, the inverse of the width.
    """

    status: str
    latency_ms: float = math.nan
    rate_per_s: float = math.nan
    area_spikes: float = math.nan
    synchronisation_per_ms: float = math.nan
    start_ms: float = math.nan
    stop_ms: float = math.nan


def dominant_peak(histogram: xr.DataArray) -> Peak:
    """Measure the highest peak of a PSTH, from the click onwards.

    Give the PSTH as counted: it is smoothed here, once. On either side the peak runs to the
    background, or to the first trough below half its height that is more than counting noise.
    Spontaneous spikes are not subtracted. The height depends on the bins and on the number of
    sweeps; that of `measure_peaks` does not.

    The status is "no response" unless spikes crowd round the top more than they would in one in
    a thousand PSTHs of steady firing, at the PSTH's own mean rate. So include time before or after
    the response. A model's PSTH, without `n_trials`, has no noise, and any bump counts.

    >>> import numpy as np
    >>> from analysis_lib import clicks, spikes
    >>> times_ms = np.random.default_rng(0).normal(1.5, 0.15, 128)  # a spike to every other click
    >>> psth = spikes.psth(times_ms, n_trials=256, bin_ms=0.06, window_ms=(0, 12))
    >>> peak = clicks.dominant_peak(psth)
    >>> print(f"{peak.status}: {peak.area_spikes:.2f} spikes a click at {peak.latency_ms:.1f} ms")
    ok: 0.50 spikes a click at 1.5 ms
    """
    time_ms, rate, bin_ms = unpack(histogram)
    if histogram.attrs.get("smoothed"):
        raise InputError("dominant_peak smooths the PSTH itself. Give it the unsmoothed one.")
    if rate.min() < -1e-9 * abs(rate).max():
        raise InputError("The PSTH has negative rates. Measure each polarity on its own.")
    if time_ms[-1] < 0:
        raise InputError(f"The PSTH ends at {time_ms[-1]:g} ms, before the click at 0 ms.")
    n_trials = histogram.attrs.get("n_trials", math.inf)
    # Equal counts must tie, and the earliest win, whatever the rounding of their rates.
    y, click = np.round(spikes.three_point(rate), 6), np.searchsorted(time_ms, 0)
    top = int(click + y[click:].argmax())
    latency_ms, height = float(time_ms[top]), float(y[top])
    if math.isfinite(n_trials):
        exposure_s = n_trials * bin_ms / 1000
        responds = evidence(np.rint(rate * exposure_s), top) > 0
    else:
        responds = height > (1 + 1e-6) * np.median(rate)
    if not responds:
        return Peak("no response")
    if top in (0, y.size - 1) or y[top - 1] > height:
        return Peak("peak at the edge of the window")

    background = np.median(y) if np.median(y) < TROUGH * height / 2 else 0  # else it is all peak
    foot, per_spike = background + FOOT * (height - background), 1000 / (n_trials * bin_ms)
    start, stop = top - _end(y[top::-1], foot, per_spike), top + _end(y[top:], foot, per_spike)
    if max(y[start], y[stop]) >= TROUGH * height:
        return Peak("peak cut off by the window", latency_ms, height)
    area = float(np.trapezoid(y[start : stop + 1])) * bin_ms / 1000
    span_ms = float(time_ms[start]), float(time_ms[stop])
    return Peak("ok", latency_ms, height, area, height / 1000 / area, *span_ms)


def unpack(histogram: xr.DataArray) -> tuple[np.ndarray, np.ndarray, float]:
    """The bin centres, rates and bin width of one PSTH."""
    if not isinstance(histogram, xr.DataArray) or histogram.dims != ("time_ms",):
        raise InputError("Expected one PSTH over time_ms alone, as spikes.psth gives it.")
    time_ms, rate = histogram["time_ms"].values, histogram.values.astype(float)
    if rate.size < 3 or not np.isfinite(rate).all():
        raise InputError("A PSTH needs three bins or more, each with a finite rate.")
    bin_ms = float(time_ms[-1] - time_ms[0]) / (rate.size - 1)
    if bin_ms <= 0 or np.abs(np.diff(time_ms) - bin_ms).max() > 1e-4 * bin_ms:
        raise InputError("The PSTH's times must rise in equal steps.")
    return time_ms, rate, bin_ms


def _end(flank: np.ndarray, foot: float, per_spike: float) -> int:
    """The bin where the peak ends, on a flank that starts at its top."""
    lowest = np.minimum.accumulate(flank)
    # Three-point smoothing leaves 3/8 of a count's Poisson variance.
    noise = np.sqrt(3 / 8 * per_spike * np.abs(flank + lowest))
    climbs = (lowest < TROUGH * flank[0]) & (flank - lowest > CLIMB * noise)
    ended = np.flatnonzero(climbs | (flank <= foot))
    return int(flank[: ended[0] + 1 if ended.size else None].argmin())


def evidence(counts: np.ndarray, top: int) -> float:
    """By how many standard errors the spikes round `top` exceed what steady firing may give.

    Windows of 3, 5, 9, ... bins round the top are tried, and every window and place that could
    have been tried is paid for (Bonferroni). They span up to a quarter of the PSTH, or half of a
    short one, which a response may fill.
    """
    doublings = int(math.log2(counts.size / 4))
    reach = 2 ** np.arange(max(1, doublings + (counts.size < SHORT_BINS)))
    first, last = np.maximum(top - reach, 0), np.minimum(top + reach + 1, counts.size)
    total = np.r_[0, np.cumsum(counts)].astype(int)
    inside, width = total[last] - total[first], last - first
    if inside[0] < 1:
        return -math.inf
    tails = special.bdtrc(inside - 1, total[-1], width / counts.size)
    allowed = FALSE_ALARMS / (reach.size * counts.size)
    return float(special.ndtri(allowed) - special.ndtri(tails.min()))
