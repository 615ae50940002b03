"""How likely the shape of a level series is under each type, judged by the reference ears.

A shape is what is left when gain, delay, offsets and drifts are taken out. Two thirds of the
reference ears give each type's distribution of shapes. The other third calibrate the answer.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from analysis_lib.cap.damage.prior import Bands, Candidate
from analysis_lib.cap.damage.reference import (
    EARS,
    OMEGA,
    SMOOTHING,
    Conditions,
    reference,
    templates,
    waveform,
)

AROUND_MS = np.arange(-4, 16) * 0.2  # the samples of a shape, from the trough of the loud clicks
DRAWN_MS = np.arange(-50, 101) * 0.04
LOUD_DB = 20  # the loud clicks are those this close to the loudest
_SEARCH_MS = np.arange(10, 101) * 0.05
_LAGS_MS = np.arange(-40, 41) * 0.025
_LINE = np.linalg.qr(np.vander(AROUND_MS, 2))[0]
_WITHOUT_LINE = (np.eye(AROUND_MS.size) - _LINE @ _LINE.T).astype(np.float32)
_LEARN = 2 * EARS // 3
ALIKE = 0.1  # the model is not trusted to tell apart CAPs that differ by less of their rms
_COMPONENTS = 40
_FREEDOM = 8  # of the Student distribution of shapes, whose tails forgive an unusual ear


def is_loud(conditions: Conditions) -> np.ndarray:
    levels = np.array([level for level, _ in conditions])
    return levels >= levels.max() - LOUD_DB


def _summit(grid: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place and height of each row's maximum, from a parabola through three points."""
    at = np.clip(heights.argmax(axis=1), 1, grid.size - 2)
    left, middle, right = (heights[np.arange(at.size), at + step] for step in (-1, 0, 1))
    shift = np.clip((right - left) / (2 * np.maximum(2 * middle - left - right, 1e-20)), -1, 1)
    return grid[at] + shift * (grid[1] - grid[0]), middle + shift * (right - left) / 4


def trough(spectra: np.ndarray, loud: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The time and depth of the deepest trough in each ear's mean of the loud traces."""
    return _summit(_SEARCH_MS, -waveform(spectra[:, loud].mean(axis=1), _SEARCH_MS))


def samples(spectra: np.ndarray, trough_ms: np.ndarray) -> np.ndarray:
    """Each ear's traces around its trough, without their offsets and drifts, joined in a row."""
    advance = np.exp(1j * np.outer(trough_ms, OMEGA)).astype(spectra.dtype)
    traces = waveform(spectra * advance[:, None], AROUND_MS)
    return (traces.reshape(-1, AROUND_MS.size) @ _WITHOUT_LINE).reshape(trough_ms.size, -1)


def rms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(rows**2, axis=-1) + 1e-30)


def closest(
    spectra: np.ndarray, conditions: Conditions, row: np.ndarray
) -> tuple[np.ndarray, float]:
    """The ear most like `row`, scaled to it and unsmoothed, at DRAWN_MS; and what it explains."""
    trough_ms = trough(spectra, is_loud(conditions))[0]
    rows = samples(spectra, trough_ms)
    alike = rows @ row / (rms(rows) * rms(row) * row.size)
    best = alike.argmax()
    waves = waveform(spectra[best] / SMOOTHING, trough_ms[best] + DRAWN_MS)
    return waves * alike[best] * rms(row) / rms(rows[best]), float(alike[best] ** 2)


class _Template:
    """Least-squares fits of the thesis's model, as it stands, for one candidate."""

    def __init__(self, spectra: np.ndarray, loud: np.ndarray) -> None:
        self.trough_ms = trough(spectra[None], loud)[0] + _LAGS_MS
        shifted = samples(spectra[None], self.trough_ms)
        self.sizes = np.linalg.norm(shifted, axis=1) + 1e-15
        self.directions = (shifted / self.sizes[:, None]).astype(np.float32)

    def resembles(self, other: "_Template") -> bool:
        middle = _LAGS_MS.size // 2
        return bool(1 - (self.directions[middle] @ other.directions[middle]) ** 2 < ALIKE**2)

    def fit(self, rows: np.ndarray, trough_ms: np.ndarray) -> tuple[np.ndarray, ...]:
        """Gain, delay, and the share of the variance that the model explains."""
        own_ms, along = _summit(self.trough_ms, rows @ self.directions.T)
        along = np.maximum(along, 1e-15)
        explained = np.minimum((along / rms(rows)) ** 2 / rows.shape[1], 1)
        return along / np.interp(own_ms, self.trough_ms, self.sizes), trough_ms - own_ms, explained


class _Shapes:
    """A Student distribution of one candidate's shapes, in the common principal components."""

    def __init__(self, scores: np.ndarray) -> None:
        self.mean = scores.mean(axis=0)
        root = np.linalg.cholesky(np.cov(scores.T) + 1e-8 * np.eye(self.mean.size))
        self.whiten, self.log_volume = np.linalg.inv(root).T, np.log(np.diag(root)).sum()

    def distance(self, scores: np.ndarray) -> np.ndarray:
        return (((scores - self.mean) @ self.whiten) ** 2).sum(axis=1)

    def log_density(self, scores: np.ndarray) -> np.ndarray:
        power = (_FREEDOM + self.mean.size) / 2
        return -self.log_volume - power * np.log1p(self.distance(scores) / (_FREEDOM - 2))


class Evidence(NamedTuple):
    log_likelihood: float
    fit_p: float
    explained: float
    gain: tuple[float, float, float]  # the estimate and its 95% limits
    delay_ms: tuple[float, float, float]


class Weighed(NamedTuple):
    """The evidence by candidate, and two signs that the input is wrong."""

    by_candidate: dict[Candidate, Evidence]
    like_the_best: set[str]  # the types whose model CAPs hardly differ from the best candidate's
    looks_normal: bool
    looks_swapped: bool


class Judge:
    """Weighs ears that share an audiogram, their stimuli, and about their ratio of noise to CAP."""

    def __init__(
        self, bands: Bands, conditions: Conditions, noise: float, variability: float, seed: int
    ) -> None:
        ears, microphonic, unit_noise = reference(bands, conditions, variability, seed)
        loud = is_loud(conditions)
        self.templates = {c: _Template(s, loud) for c, s in templates(bands, conditions).items()}
        self.swap = _swap(conditions)
        self.errors, shapes = {}, {}
        for candidate, clean in ears.items():
            trough_ms, depth = trough(clean, loud)
            size = noise * rms(samples(clean, trough_ms))
            spectra = clean + depth.astype(np.float32)[:, None, None] * microphonic
            spectra += size[:, None, None] * unit_noise
            trough_ms = trough(spectra, loud)[0]
            rows = samples(spectra, trough_ms)
            shapes[candidate] = rows / rms(rows)[:, None]
            if candidate is not None:
                fits = self.templates[candidate].fit(rows, trough_ms)[:2]
                self.errors[candidate] = np.quantile(fits, [0.975, 0.025], axis=1).T

        learnt = np.vstack([rows[:_LEARN] for rows in shapes.values()])
        self.axes = _principal_axes(learnt, min(_COMPONENTS, learnt.shape[1] // 2))
        self.shapes = {c: _Shapes(rows[:_LEARN] @ self.axes) for c, rows in shapes.items()}
        held = {c: rows[_LEARN:] for c, rows in shapes.items() if c is not None}
        self.usual = {c: np.sort(self._misfits(c, rows), axis=1) for c, rows in held.items()}
        self.trust = self._trust(held)

    def _misfits(self, candidate: Candidate, shapes: np.ndarray) -> np.ndarray:
        """The distance within the principal components, and what lies outside them."""
        scores = shapes @ self.axes
        outside = ((shapes - scores @ self.axes.T) ** 2).sum(axis=1)
        return np.array([self.shapes[candidate].distance(scores), outside])

    def _trust(self, held: dict[Candidate, np.ndarray]) -> float:
        """The factor on log likelihoods, at most 1, that best predicts the held-out ears' types."""
        scores = np.vstack(list(held.values())) @ self.axes
        densities = np.array([self.shapes[c].log_density(scores) for c in held])
        truth = np.repeat(np.arange(len(held)), EARS - _LEARN)
        against = densities - densities[truth, np.arange(truth.size)]
        factors = np.geomspace(0.02, 1, 18)
        losses = scipy.special.logsumexp(factors[:, None, None] * against, axis=1).mean(axis=1)
        return float(factors[losses.argmin()])

    def _rate(self, candidate: Candidate, shape: np.ndarray) -> tuple[float, float]:
        """The log likelihood, and about the share of held-out ears that fit worse."""
        worse = (self.usual[candidate] >= self._misfits(candidate, shape)).sum(axis=1).min()
        fit_p = min(1.0, 2 * worse / (EARS - _LEARN))  # doubled, as the worse of two tests
        return self.trust * self.shapes[candidate].log_density(shape @ self.axes)[0], fit_p

    def weigh(self, row: np.ndarray, trough_ms: float) -> Weighed:
        shape = row[None] / rms(row)
        found = {}
        for c, template in self.templates.items():
            gain, delay_ms, explained = np.ravel(template.fit(row[None], np.array([trough_ms])))
            gains, delays_ms = self.errors[c]
            limits = (gain, *gain / gains), (delay_ms, *delay_ms - delays_ms)
            found[c] = Evidence(*self._rate(c, shape), explained, *limits)
        winner, best = max(found.items(), key=lambda item: item[1].log_likelihood)
        like = {
            c[0] for c, other in self.templates.items() if other.resembles(self.templates[winner])
        }
        normal = self.trust * self.shapes[None].log_density(shape @ self.axes)[0]
        swapped = shape.reshape(-1, AROUND_MS.size)[self.swap].reshape(shape.shape)
        log, fit_p = max(self._rate(c, swapped) for c in found)
        looks_swapped = log > best.log_likelihood and fit_p > best.fit_p
        return Weighed(found, like, normal > best.log_likelihood, looks_swapped)


def _swap(conditions: Conditions) -> list[int]:
    """The order of the traces with the two polarities exchanged, wherever there are both."""
    other = {"condensation": "rarefaction", "rarefaction": "condensation"}
    place = {condition: at for at, condition in enumerate(conditions)}
    return [place.get((level, other.get(name, name)), at) for (level, name), at in place.items()]


def _principal_axes(rows: np.ndarray, count: int) -> np.ndarray:
    return np.linalg.eigh((rows.T @ rows).astype(float))[1][:, -count:]


judge = lru_cache(maxsize=32)(Judge)
