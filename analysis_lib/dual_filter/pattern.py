"""The peaks and the length of a noise-free click response, which the thesis judges by eye."""

import numpy as np
import xarray as xr
from scipy import ndimage

from analysis_lib.errors import InputError

VISIBLE_PER_S = 100.0  # about three SDs of a smoothed PSTH of 256 sweeps, at 60 spikes/s
BLUR_MS = 0.06  # the thesis's bin; it takes the ripple at a high CF off a peak


def _blurred(rate: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    if rate.dims != ("time_ms",) or rate.size < 3 or "n_trials" in rate.attrs:
        raise InputError(
            "Expected one noise-free response over time_ms alone, from firing_rate. "
            "Measure a counted PSTH with clicks.dominant_peak."
        )
    time_ms = rate.time_ms.values
    width = BLUR_MS / (time_ms[1] - time_ms[0])
    return time_ms, ndimage.gaussian_filter1d(rate.values.astype(float), width, mode="nearest")


def peaks(rate: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Times in ms and heights in spikes/s of the peaks that a recording would show.

    Each stands 100 spikes/s above the troughs that part it from higher ground on either side.
    """
    time_ms, y = _blurred(rate)

    def drop(side: np.ndarray) -> float:
        higher = np.flatnonzero(side > side[0])
        return side[0] - side[: higher[0] if higher.size else None].min()

    tops = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1
    seen = [top for top in tops if min(drop(y[top::-1]), drop(y[top:])) >= VISIBLE_PER_S]
    return time_ms[seen], y[seen]


def duration_ms(rate: xr.DataArray) -> float:
    """From the first to the last moment at 100 spikes/s or more above the rate before the click.

    It is 0 without a response, and NaN if the response is still on when the window closes.
    """
    time_ms, y = _blurred(rate)
    on = np.flatnonzero(y >= y[0] + VISIBLE_PER_S)
    if not on.size:
        return 0.0
    return np.nan if on[-1] == y.size - 1 else float(time_ms[on[-1]] - time_ms[on[0]])
