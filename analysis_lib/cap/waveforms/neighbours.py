"""The other series that a series may learn from: those whose whole response looks like its own.

Templates run over series and over time in steps of `STEP_MS`, in units of their own noise.
"""

from typing import NamedTuple

import numpy as np

from analysis_lib.cap.waveforms.filters import STEP_MS, TINY, sampled

_COUNT = 24  # neighbours of one series, at most
_LIBRARY = 600  # the clearest series serve as neighbours, so that time grows linearly with a study
_NEAR_MS = 0.5  # half the time between waves: a match at a longer lag could pair I with II
_FAR_MS = 2.5  # a series that matches better at such a lag has another rig's or species' timing
_ALIKE = 0.4  # the correlation from which a neighbour has any weight
_EVERY = 2  # steps: matching needs no finer clock


class Neighbours(NamedTuple):
    """For each series, the others' numbers, their weights, signs, and lags in steps."""

    index: np.ndarray
    weight: np.ndarray
    sign: np.ndarray
    lag: np.ndarray


def _shapes(templates: np.ndarray) -> np.ndarray:
    """Slopes of unit length: they weigh the early, fast waves, and ignore slow noise."""
    slopes = np.gradient(templates, axis=-1)[:, ::_EVERY]
    return slopes / (np.linalg.norm(slopes, axis=-1, keepdims=True) + TINY)


def find(templates: np.ndarray) -> Neighbours:
    shapes = _shapes(templates)
    # A copy is no second witness: both polarities share a template, and a file may be there twice.
    distinct = np.unique(shapes.round(9), axis=0, return_index=True)[1]
    library = distinct[np.argsort(-templates[distinct].std(axis=-1), kind="stable")[:_LIBRARY]]
    reach = round(_FAR_MS / STEP_MS / _EVERY)
    padded = np.pad(shapes[library], [(0, 0), (reach, reach)])
    parts = []
    for some in np.array_split(shapes, -(-len(shapes) // 100)):
        best, lags = np.zeros((len(some), library.size)), np.zeros((len(some), library.size), int)
        most = np.zeros(best.shape)
        for lag in range(-reach, reach + 1):
            match = some @ padded[:, reach + lag :][:, : shapes.shape[1]].T
            better = np.abs(match) > most
            best[better], lags[better] = match[better], lag * _EVERY
            most = np.abs(best)
        weight = np.maximum((most - _ALIKE) / (1 - _ALIKE), 0) ** 2
        weight *= (np.abs(lags) * STEP_MS < _NEAR_MS + 1e-9) & (most < 1 - 1e-9)
        chosen = np.argsort(-weight, kind="stable")[:, :_COUNT]
        picked = (np.take_along_axis(x, chosen, 1) for x in (weight, np.sign(best), lags))
        parts.append((library[chosen], *picked))
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))


def pooled(templates: np.ndarray, others: Neighbours) -> np.ndarray:
    """Each template averaged with its neighbours', on its own clock and in units of the noise.

    Each enters at unit size, so that a large ear counts no more than a small one.
    """
    scales = 1 / (np.linalg.norm(np.gradient(templates, axis=-1), axis=-1) + TINY)
    total, variance = templates * scales[:, None], scales**2
    for index, weight, sign, lag in zip(*(values.T for values in others), strict=True):
        moved = sampled(templates[index], np.arange(templates.shape[1]) + lag[:, None])
        total = total + (sign * weight * scales[index])[:, None] * moved
        variance = variance + (weight * scales[index]) ** 2
    return total / np.sqrt(variance)[:, None]
