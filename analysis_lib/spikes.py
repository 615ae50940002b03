"""Post-stimulus time histograms (PSTHs) that are exact for spikes on bin edges.

>>> from analysis_lib import spikes
>>> psth = spikes.psth([0.05, 0.3, 0.35, 0.95], n_trials=10, bin_ms=0.3, window_ms=(0, 1))
>>> print(spikes.bin_edges(psth).round(1).tolist(), psth.values.round().tolist())
[0.0, 0.3, 0.6, 0.9] [333.0, 667.0, 0.0]
"""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib import parameters
from analysis_lib.errors import InputError

__all__ = ["bin_edges", "psth", "smooth"]

MAX_BINS = 10_000_000
SLACK_MS = 1e-8  # covers an onset subtracted from a clock that has run for hours
SINGLE_SLACK = 2.0**-22  # a few roundings in single precision, relative to the time
CHUNK = 1 << 15  # spikes binned at once: few enough to stay in the processor's cache


def psth(
    times_ms: ArrayLike, *, n_trials: int, bin_ms: float, window_ms: tuple[float, float]
) -> xr.DataArray:
    """The rate in spikes/s over `time_ms` (bin centres), from the pooled times of all trials.

    Times may be unsorted or negative; NaN stands for a trial without spikes. Bins are
    [left, right) and carry their edges as the coordinates `left_ms` and `right_ms`. They start at
    the window's start, and only whole bins are kept: (0, 1) in 0.3 ms bins ends at 0.9 ms.

    A time that misses an edge by rounding error alone is on that edge. That means by less than
    1e-8 ms or, for times that were stored in single precision, by 2.4 parts in ten million.
    """
    n_trials = parameters.whole(n_trials, "n_trials", low=1)
    edges_ms = make_edges(bin_ms, window_ms)
    times, bin_ms = as_times(times_ms), float(bin_ms)
    slack, counts = _slack(times), np.zeros(edges_ms.size + 1, dtype=np.intp)
    step = max(CHUNK, 4 * counts.size)
    for first in range(0, times.size, step):
        slots = _slots(times[first : first + step], edges_ms, bin_ms, slack)
        counts += np.bincount(slots, minlength=counts.size)
    rate_per_s = counts[1:-1] * (1000 / (n_trials * bin_ms))
    return _labelled(rate_per_s, edges_ms, bin_ms=bin_ms, n_trials=n_trials)


def smooth(histogram: xr.DataArray) -> xr.DataArray:
    """A PSTH after the three-point window (1/4, 1/2, 1/4). The total is kept, at the ends too."""
    along_time = histogram.transpose(..., "time_ms")
    smoothed = along_time.copy(data=three_point(along_time.values))
    return smoothed.transpose(*histogram.dims).assign_attrs(smoothed=1)


def bin_edges(histogram: xr.DataArray) -> np.ndarray:
    """The edges of a PSTH's bins in ms, one more than there are bins: ready for `ax.stairs`."""
    return np.append(histogram["left_ms"].values, histogram["right_ms"].values[-1])


def three_point(values: np.ndarray) -> np.ndarray:
    """`smooth` for a plain array, along its last axis."""
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return (padded[..., :-2] + padded[..., 2:]) / 4 + values / 2


def make_edges(bin_ms: float, window_ms: tuple[float, float]) -> np.ndarray:
    """The edges of the whole bins that fit in the window."""
    width = parameters.number(bin_ms, "bin_ms")
    start, stop = parameters.numbers(window_ms, "window_ms", size=2)
    if width <= 0:
        raise InputError(f"bin_ms must be above 0, not {bin_ms!r}.")
    if stop <= start:
        raise InputError(f"window_ms must be (start, stop) with start < stop, not {window_ms!r}.")
    bins = float(stop - start) / width
    if bins > MAX_BINS:
        raise InputError(
            f"window_ms {window_ms!r} holds more than {MAX_BINS:,} bins of {width:g} ms. "
            "Widen bin_ms or shorten the window."
        )
    count = math.floor(bins + min(SINGLE_SLACK * bins + 1e-9, 1e-3))
    if count < 1:
        raise InputError(f"window_ms {window_ms!r} is shorter than one bin of {width:g} ms.")
    return np.round(start + np.arange(count + 1) * width, 12)


def as_times(times_ms: ArrayLike) -> np.ndarray:
    """Spike times as a flat array of floats. A matrix padded with NaN is pooled."""
    try:
        if isinstance(times_ms, np.ma.MaskedArray):
            times_ms = times_ms.compressed()
        if np.asarray(times_ms).dtype.kind in "bcmM":
            raise TypeError
        return np.asarray(times_ms, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(
            "times_ms must be one array of numbers in ms. Join separate trials with np.concatenate."
        ) from None


def bin_index(times_ms: np.ndarray, edges_ms: np.ndarray, bin_ms: float) -> np.ndarray:
    """The bin in which `psth` counts each time: -1 if early or NaN, the number of bins if late."""
    return _slots(times_ms, edges_ms, bin_ms, _slack(times_ms)) - 1


def clock_step_ms(times_ms: np.ndarray) -> float:
    """The step of the grid on which the times lie; 0 if there is none, or too few times to tell."""
    steps = np.diff(np.unique(np.round(times_ms[np.isfinite(times_ms)], 6)))
    if steps.size < 30:
        return 0.0
    # Times are often written with few decimals, so longer and longer steps refine the tick.
    tick_ms = steps.min()
    for most in (1.5, 6.5, 40.5):
        short = steps[steps < most * tick_ms]
        tick_ms = short.sum() / np.round(short / tick_ms).sum()
    ticks = np.sort(steps)[: max(short.size, 30)] / tick_ms
    slack = np.clip(0.0012 / tick_ms, 0.02, 0.1)  # as from rounding to microseconds
    return round(float(tick_ms), 9) if np.abs(ticks - np.round(ticks)).max() < slack else 0.0


def listed_twice(trial: np.ndarray, times_ms: np.ndarray) -> bool:
    """Whether over a fifth of the spikes lie at the time of another in their trial."""
    order = np.lexsort((times_ms, trial))
    twins = (np.diff(trial[order]) == 0) & (np.diff(times_ms[order]) == 0)
    return bool(5 * np.count_nonzero(twins) > np.count_nonzero(np.isfinite(times_ms)))


def abrupt_end_ms(times_ms: np.ndarray, stop_ms: float) -> float:
    """The last spike's time, if steady firing ends there and well before `stop_ms`; else NaN.

    That is the end of the recording. Firing is steady if the last quarter of the time holds 15
    distinct spike times and the first a third as many, and its end is abrupt if 20 more were due.
    """
    if not 0 < (last := np.fmax.reduce(times_ms, initial=0)) < stop_ms / 1.1:
        return np.nan
    times = np.unique(times_ms[times_ms >= 0])
    early, late = np.count_nonzero(times < last / 4), np.count_nonzero(times > 0.75 * last)
    due = late * (stop_ms - last) / (last / 4)
    return float(last) if late >= 15 and 3 * early >= late and due >= 20 else np.nan


def _slack(times: np.ndarray) -> float:
    """The relative rounding error of the times, judged from a sample of them.

    Single precision shows even after conversion: every value is still a float32, in ms or in s.
    """
    sample = times[:: max(1, times.size // 256)]
    if np.count_nonzero(np.isfinite(sample)) < 16:
        sample = times[np.isfinite(times)][:256]
    sample = sample[np.abs(sample) < 1e30]
    if np.any(sample != np.round(sample)):
        for value in (sample, sample / 1000):
            if np.all(np.abs(value.astype(np.float32) - value) <= 5e-9 * np.abs(value)):
                return SINGLE_SLACK
    return 0.0


def _slots(times: np.ndarray, edges_ms: np.ndarray, bin_ms: float, slack: float) -> np.ndarray:
    """Bin numbers from 1; slot 0 takes early times and NaN, and the last slot late times."""
    reach_ms = max(abs(edges_ms[0]), abs(edges_ms[-1]))
    nudge_ms = min(SLACK_MS + 1e-15 * reach_ms, 1e-3 * bin_ms)
    with np.errstate(over="ignore"):
        position = times * (1 / bin_ms)
    if slack:
        position += np.minimum(np.abs(position) * slack, 0.01)
    position += 1 + (nudge_ms - edges_ms[0]) / bin_ms
    if not (position.min(initial=0) >= 0 and position.max(initial=0) <= edges_ms.size):
        np.fmin(np.fmax(position, 0, out=position), edges_ms.size, out=position)
    return position.astype(np.intp)


def _labelled(rate_per_s: np.ndarray, edges_ms: np.ndarray, **attrs: float) -> xr.DataArray:
    left, right, in_ms = edges_ms[:-1], edges_ms[1:], {"units": "ms"}
    coords = {
        "time_ms": ("time_ms", np.round((left + right) / 2, 12), in_ms),
        "left_ms": ("time_ms", left, in_ms),
        "right_ms": ("time_ms", right, in_ms),
    }
    return xr.DataArray(
        rate_per_s, coords, "time_ms", name="rate_per_s", attrs={"units": "spikes/s", **attrs}
    )
