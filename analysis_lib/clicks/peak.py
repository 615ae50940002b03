"""Latency, amplitude, area and synchronisation of the dominant peak of a click PSTH."""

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
    Spontaneous spikes are not subtracted.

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
    found = {k: v[0] for k, v in measure(rate[None], time_ms, bin_ms, n_trials).items()}
    top, on_flank, cut_off = int(found.pop("top")), found.pop("on_flank"), found.pop("cut_off")
    if math.isfinite(n_trials):
        exposure_s = n_trials * bin_ms / 1000
        responds = _chance(np.rint(rate * exposure_s), top) < FALSE_ALARMS
    else:
        responds = found["rate_per_s"] > (1 + 1e-6) * np.median(rate)
    if not responds:
        return Peak("no response")
    if on_flank:
        return Peak("peak at the edge of the window")
    if cut_off:
        latency_ms, rate_per_s = float(found["latency_ms"]), float(found["rate_per_s"])
        return Peak("peak cut off by the window", latency_ms, rate_per_s)
    return Peak("ok", **{name: float(value) for name, value in found.items()})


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


def measure(
    rates: np.ndarray, time_ms: np.ndarray, bin_ms: float, n_trials: float
) -> dict[str, np.ndarray]:
    """The peak of each row of unsmoothed rates, whether or not it is a response."""
    y, bins, rows = spikes.three_point(rates), np.arange(time_ms.size), np.arange(len(rates))
    per_spike = 1000 / (n_trials * bin_ms)
    # Equal counts must tie, and the earliest win, whatever the rounding of their rates.
    y = np.round(y, 6)
    click = np.searchsorted(time_ms, 0)
    top = click + y[:, click:].argmax(axis=1)
    height, background = y[rows, top][:, None], np.median(y, axis=1, keepdims=True)
    background = np.where(background < TROUGH * height / 2, background, 0)  # else it is all peak
    foot = background + FOOT * (height - background)
    stop, stopped = _end(y, top, foot, per_spike)
    start, started = _end(y[:, ::-1], bins[-1] - top, foot, per_spike)
    start, step = bins[-1] - start, np.diff(y, axis=1, prepend=np.nan, append=np.nan)
    total = np.cumsum(y, axis=1) - y / 2  # a trough's bin is shared with the next peak
    area = (total[rows, stop] - total[rows, start]) * bin_ms / 1000
    return {
        "top": top,
        "on_flank": ~((step[rows, top] >= 0) & (step[rows, top + 1] <= 0)),
        "cut_off": ~(started & stopped),
        "latency_ms": time_ms[top],
        "rate_per_s": height[:, 0],
        "area_spikes": area,
        "synchronisation_per_ms": height[:, 0] / 1000 / np.where(area > 0, area, np.nan),
        "start_ms": time_ms[start],
        "stop_ms": time_ms[stop],
    }


def _end(
    y: np.ndarray, top: np.ndarray, foot: np.ndarray, per_spike: float
) -> tuple[np.ndarray, np.ndarray]:
    """The bin after `top` where each row's peak ends, and whether it fell far enough to tell."""
    rows, bins = np.arange(len(y)), np.arange(y.shape[1])
    after, half = bins > top[:, None], TROUGH * y[rows, top]
    lowest = np.minimum.accumulate(np.where(bins >= top[:, None], y, y.max()), axis=1)
    # Three-point smoothing leaves 3/8 of a count's Poisson variance.
    noise = np.sqrt(3 / 8 * per_spike * np.abs(y + lowest))
    climbs = (lowest < half[:, None]) & (y - lowest > CLIMB * noise)
    ended = after & (climbs | (y <= foot))
    floor = lowest[rows, np.where(ended.any(axis=1), ended.argmax(axis=1), bins[-1])]
    return ((bins >= top[:, None]) & (lowest <= floor[:, None])).argmax(axis=1), floor < half


def _chance(counts: np.ndarray, top: int) -> float:
    """An upper bound on the chance that steady firing crowds as many spikes anywhere.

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
        return 1.0
    tails = special.bdtrc(inside - 1, total[-1], width / counts.size)
    return float(tails.min() * reach.size * counts.size)
