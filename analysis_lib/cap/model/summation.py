"""Summing thousands of PSTH peaks without drawing any of them.

Every peak is smoothed by the Gaussian spread of latencies. That convolution is an integral over
the peak, and Gauss-Legendre quadrature does it with a handful of points. So each peak becomes a
few weighted impulses, all impulses go into one histogram, and the histogram is smoothed once.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from analysis_lib.errors import InputError

STEP_MS = 0.005
_REACH_MS = 10.0  # a unit response is sampled this far on each side of the spike
_LONGEST_MS = 500.0
_H = 4 * np.exp(-2)


class Shape(NamedTuple):
    """A peak of height 1 and area 1, against x = S_P·(t − t_P)."""

    height: Callable[[np.ndarray], np.ndarray]
    start: float
    stop: float
    min_points: int


def _gamma(x: np.ndarray) -> np.ndarray:
    u = 2 * x / _H + 2
    return u**2 * np.exp(-u) / _H


HALF_COSINE = Shape(lambda x: np.cos(2 * x), -np.pi / 4, np.pi / 4, 3)
GAUSSIAN = Shape(lambda x: np.exp(-np.pi * x**2), -2.0, 2.0, 12)
GAMMA = Shape(_gamma, -_H, 8 * _H, 12)


class Batch(NamedTuple):
    """Peaks of one shape: the histogram that each belongs to, and its expected number of spikes."""

    shape: Shape
    row: np.ndarray
    latency_ms: np.ndarray
    synchronisation_per_ms: np.ndarray
    spikes: np.ndarray


@cache
def _quadrature(shape: Shape, points: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    x = shape.start + (nodes + 1) / 2 * (shape.stop - shape.start)
    weights = weights * shape.height(x)
    return x, weights / weights.sum()


def pooled(shape: Shape, *columns: np.ndarray) -> Batch:
    """A batch from its columns. Neighbours that differ only in size, as at high CFs, are pooled."""
    active = columns[-1] > 0
    row, latency, synchronisation, spikes = (column[active] for column in columns)
    new = np.ones(row.size, dtype=bool)
    new[1:] = (np.diff(row) != 0) | (np.diff(latency) != 0) | (np.diff(synchronisation) != 0)
    first = np.flatnonzero(new)
    together = np.add.reduceat(spikes, first)
    return Batch(shape, row[first], latency[first], synchronisation[first], together)


def histogram(batches: list[Batch], rows: int, spread_ms: float) -> tuple[int, np.ndarray]:
    """The index of the first bin, and the spikes in bins of STEP_MS, one row for each condition."""
    batches = [batch for batch in batches if batch.row.size]
    ends_ms = [0.0]
    for shape, _, latency, synchronisation, _ in batches:
        ends_ms.append((latency + shape.start / synchronisation).min())
        ends_ms.append((latency + shape.stop / synchronisation).max())
    if not np.ptp(ends_ms) < _LONGEST_MS:
        raise InputError(f"With these parameters the discharges last over {_LONGEST_MS:g} ms.")
    first = int(np.floor(min(ends_ms) / STEP_MS)) - 1
    bins = int(max(ends_ms) / STEP_MS) - first + 3
    counts = np.zeros(rows * bins)
    for shape, row, latency, synchronisation, spikes in batches:
        # A point for every standard deviation of the spread that the peak covers, or for each bin.
        covered = (shape.stop - shape.start) / synchronisation / max(spread_ms, STEP_MS / 4)
        points = shape.min_points + 2 ** np.ceil(np.log2(np.clip(covered, 2, 1024))).astype(int)
        for count in np.flatnonzero(np.bincount(points)):
            chosen = np.flatnonzero(points == count)
            x, weights = _quadrature(shape, int(count))
            centre = latency[chosen] / STEP_MS + (row[chosen] * bins - first)
            position = (centre + np.outer(x / STEP_MS, 1 / synchronisation[chosen])).ravel()
            size = np.outer(weights, spikes[chosen]).ravel()
            left = position.astype(np.intp)
            to_right = size * (position - left)  # each impulse is shared between two bins
            counts += np.bincount(left, size - to_right, counts.size)
            counts[1:] += np.bincount(left, to_right, counts.size)[:-1]
    return first, counts.reshape(rows, bins)


def kernel(spread_ms: float, unit_response: Callable[..., np.ndarray] | None) -> np.ndarray:
    """What one spike adds, centred on it: a rate per s, or with a unit response a potential."""
    reach = int(np.ceil(6 * spread_ms / STEP_MS))
    spread = np.exp(-0.5 * (np.arange(-reach, reach + 1) * STEP_MS / max(spread_ms, 1e-9)) ** 2)
    spread /= spread.sum()
    if unit_response is None:
        return spread * 1000 / STEP_MS
    reach = round(_REACH_MS / STEP_MS)
    lags = np.arange(-reach, reach + 1)
    response = np.asarray(unit_response(lags * STEP_MS), dtype=float)
    if response.shape != lags.shape or not np.isfinite(response).all():
        raise InputError("unit_response must give one finite value in µV for each time in ms.")
    size = np.abs(response)
    if max(size[0], size[-1]) > 1e-3 * size.max():
        raise InputError(f"unit_response must die away within {_REACH_MS:g} ms of the spike.")
    needed = np.abs(lags[size > 1e-9 * size.max()]).max(initial=0)
    return np.convolve(response[reach - needed : reach + needed + 1], spread)


def smoothed(first: int, counts: np.ndarray, taps: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
    """Each row of a histogram, convolved with a centred kernel and read at the given times."""
    size = counts.shape[1] + taps.size - 1
    padded = scipy.fft.next_fast_len(size, real=True)
    rows = scipy.fft.irfft(scipy.fft.rfft(counts, padded) * scipy.fft.rfft(taps, padded), padded)[
        :, :size
    ]
    magnitude = np.abs(rows)
    rows[magnitude < 1e-12 * magnitude.max(axis=1, keepdims=True)] = 0  # the FFT's rounding noise
    grid_ms = (np.arange(size) + first - taps.size // 2) * STEP_MS
    return np.array([np.interp(time_ms, grid_ms, row, left=0, right=0) for row in rows])
