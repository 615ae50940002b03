"""Filters and running measures along the last axis of an array, which is time."""

import math

import numpy as np
import scipy

STEP_MS = 0.05  # the clock on which traces are compared; they are measured on their own
GUIDE_MS = 0.12  # this Gaussian keeps 75% of a wave at 1 kHz, and 8% of a microphonic at 3 kHz
TINY = 1e-150  # keeps a silent trace from dividing by zero


def steps(span_ms: float, dt_ms: float = STEP_MS) -> int:
    return max(1, round(span_ms / dt_ms))


def _khz(values: np.ndarray, dt_ms: float) -> np.ndarray:
    return np.arange(values.shape[-1]) / (2 * values.shape[-1] * dt_ms)


def blurred(values: np.ndarray, sigma_ms: float, dt_ms: float = STEP_MS) -> np.ndarray:
    """The running mean, with Gaussian weights. The cosine transform mirrors the record's ends."""
    gains = np.exp(-((2 * np.pi * _khz(values, dt_ms) * sigma_ms) ** 2) / 2)
    return scipy.fft.idct(scipy.fft.dct(values) * gains)


def lowpassed(values: np.ndarray, corner_khz: float, dt_ms: float, order: int = 4) -> np.ndarray:
    """Through a Butterworth filter, forwards and backwards."""
    if corner_khz * dt_ms > 0.45:
        return values
    ratio = np.tan(np.pi * _khz(values, dt_ms) * dt_ms) / math.tan(np.pi * corner_khz * dt_ms)
    return scipy.fft.idct(scipy.fft.dct(values) / (1 + ratio ** (2 * order)))


def median(values: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
    """The median of the chosen samples; infinite if there are none."""
    where = np.broadcast_to(where, values.shape)
    ordered, count = np.sort(np.where(where, values, np.inf)), where.sum(axis=-1)
    return (at(ordered, np.maximum(count - 1, 0) // 2) + at(ordered, count // 2)) / 2


def centred(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The chosen samples less their mean, and zero elsewhere."""
    count = np.maximum(where.sum(axis=-1, keepdims=True), 1)
    return where * (values - (values * where).sum(axis=-1, keepdims=True) / count)


def rms(values: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
    """The root mean square of the chosen samples; zero if there are none."""
    where = np.broadcast_to(where, values.shape)
    return np.sqrt((values**2 * where).sum(axis=-1) / np.maximum(where.sum(axis=-1), 1))


def robust_rms(values: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
    """The same, with outliers capped at about three standard deviations."""
    sizes = np.abs(values)
    return rms(np.minimum(sizes, 4.5 * median(sizes, where)[..., None]), where)


def at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """One sample of each trace."""
    return np.take_along_axis(values, index.clip(0, values.shape[-1] - 1)[..., None], -1)[..., 0]


def sampled(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each trace at its own fractional sample numbers; beyond its ends, it stays level."""
    places = np.broadcast_to(places, (*values.shape[:-1], places.shape[-1]))
    places = places.clip(0, values.shape[-1] - 1)
    left = np.minimum(places.astype(int), values.shape[-1] - 2)
    low, high = (np.take_along_axis(values, left + side, -1) for side in (0, 1))
    return low + (places - left) * (high - low)


def bridged(values: np.ndarray) -> np.ndarray:
    """With straight lines across missing samples."""
    values, missing = values.copy(), np.isnan(values)
    for trace in zip(*np.nonzero(missing.any(axis=-1)), strict=True):
        known = np.flatnonzero(~missing[trace])
        values[trace] = np.interp(range(values.shape[-1]), known, values[trace][known])
    return values


def drift(values: np.ndarray) -> np.ndarray:
    """The slope per sample that long and short lags agree on: a step or a wave is no drift."""
    lags = (max(values.shape[-1] // parts, 1) for parts in (2, 12))
    long, short = (np.median(values[..., lag:] - values[..., :-lag], axis=-1) / lag for lag in lags)
    return agreed(long, short)


def agreed(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The smaller of two slopes, or zero if their signs differ."""
    return np.clip(one, np.minimum(other, 0), np.maximum(other, 0))


def ahead(values: np.ndarray, samples: int) -> np.ndarray:
    """The highest value from each sample to so many later, or earlier if that is negative."""
    size = abs(samples) + 1
    origin = -(size // 2) if samples > 0 else (size - 1) // 2
    return scipy.ndimage.maximum_filter1d(values, size, mode="nearest", origin=origin)


def summits(values: np.ndarray) -> np.ndarray:
    """Which samples are higher than their neighbours. The ends are not."""
    rises = np.diff(values, prepend=np.inf, append=np.inf) > 0
    return rises[..., :-1] & ~rises[..., 1:]
