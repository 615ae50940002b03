"""The other series that a series may learn from: those whose whole response looks like its own.

Templates run over series and over time in steps of `STEP_MS`, in units of their own noise.
"""

from typing import NamedTuple

import numpy as np

from analysis_lib.cap.waveforms.filters import TINY, sampled, steps

_COUNT = 24  # neighbours of one series, at most
_LIBRARY = 600  # only the clearest series serve as neighbours, so that time grows linearly
_NEAR_MS = 0.5  # half the time between waves: a match at a longer lag could pair I with II
_FAR_MS = 2.5  # a series that matches clearly better at such a lag has another rig's timing
_AS_WELL = 0.9  # of the best match at any lag
_ALIKE = 0.4  # the correlation from which a neighbour has any weight
_EVERY = 2  # steps: matching needs no finer clock


class Neighbours(NamedTuple):
    """For each series, the others' numbers, their weights, signs, and lags in steps."""

    others: np.ndarray
    weight: np.ndarray
    sign: np.ndarray
    lag: np.ndarray


def _shapes(templates: np.ndarray) -> np.ndarray:
    """Slopes of unit length: they weigh the early, fast waves, and ignore slow noise."""
    slopes = np.gradient(templates, axis=-1)[:, ::_EVERY]
    return slopes / (np.linalg.norm(slopes, axis=-1, keepdims=True) + TINY)


def find(templates: np.ndarray, *, either_way: bool) -> Neighbours:
    """With `either_way`, a series that is upside down can be a neighbour too."""
    shapes = _shapes(templates)
    # A copy is no second witness: both polarities share a template, and a file may be there twice.
    distinct = np.unique(shapes.round(7), axis=0, return_index=True)[1]
    library = distinct[np.argsort(-templates[distinct].std(axis=-1), kind="stable")[:_LIBRARY]]
    reach = steps(_FAR_MS) // _EVERY
    lags = _EVERY * np.arange(-reach, reach + 1)
    near = np.abs(lags) <= steps(_NEAR_MS)
    padded = np.pad(shapes[library], [(0, 0), (reach, reach)])
    shifted = [padded[:, start : start + shapes.shape[1]].T for start in range(lags.size)]
    parts = []
    for some in np.array_split(shapes, -(-len(shapes) // 50)):
        matches = np.array([some @ others for others in shifted])
        sizes = np.abs(matches) if either_way else matches
        size, best = sizes[near].max(axis=0), sizes[near].argmax(axis=0)
        weight = np.maximum((size - _ALIKE) / (1 - _ALIKE), 0) ** 2
        weight *= (size > _AS_WELL * sizes.max(axis=0)) & (size < 1 - 1e-9)
        sign = np.sign(np.take_along_axis(matches[near], best[None], 0)[0])
        chosen = np.argsort(-weight, kind="stable")[:, :_COUNT]
        picked = (np.take_along_axis(x, chosen, 1) for x in (weight, sign, lags[near][best]))
        parts.append((library[chosen], *picked))
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))


def pooled(templates: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """Each template averaged with its neighbours', on its own clock and in units of the noise.

    Each enters at unit size, so that a large ear counts no more than a small one.
    """
    scales = 1 / (np.linalg.norm(np.gradient(templates, axis=-1), axis=-1) + 1e-60)
    total, variance = templates * scales[:, None], scales**2
    for other, weight, _, lag in zip(*(values.T for values in neighbours), strict=True):
        moved = sampled(templates[other], np.arange(templates.shape[1]) + lag[:, None])
        total = total + (weight * scales[other])[:, None] * moved
        variance = variance + (weight * scales[other]) ** 2
    return total / np.sqrt(variance)[:, None]
