"""How likely the shape of a level series is under each type, judged by the reference ears.

A shape is what is left when gain, delay, offsets and drifts are taken out. Two thirds of the
reference ears give each type's distribution of shapes. The other third, which vary twice as
much as the thesis suggests, calibrate the answer by temperature scaling.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analysis_lib.cap.damage import reference
from analysis_lib.cap.damage.prior import Bands, Candidate
from analysis_lib.cap.damage.reference import LEARN, OMEGA, SMOOTHING, Conditions, waveform

AROUND_MS = np.arange(-4, 16) * 0.2  # the samples of a shape, from the trough of the loud clicks
DRAWN_MS = np.arange(-50, 101) * 0.04
LOUD_DB = 20  # the loud clicks are those this close to the loudest
_SEARCH_MS = np.arange(10, 101) * 0.05
_LAGS_MS = np.arange(-40, 41) * 0.025
_LINE = np.linalg.qr(np.vander(AROUND_MS, 2))[0]
_WITHOUT_LINE = np.eye(AROUND_MS.size) - _LINE @ _LINE.T
ALIKE = 0.1  # the model is not trusted to tell apart CAPs that differ by less of their rms
_COMPONENTS = 90
_FREEDOM = 4  # of the Student distribution of shapes, whose tails forgive an unusual ear
_POOLED = 0.3  # the share of a type's scatter that is taken from all types, to steady it
_STRANGENESS = 0.3  # the temperature rises as this power of the distance from the nearest type
_KNEE = 4  # log odds beyond this grow ever more slowly: in trials, long odds fail too often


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
    advance = np.exp(1j * np.outer(trough_ms, OMEGA))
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
        self.directions = shifted / self.sizes[:, None]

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
    """A Student distribution of each candidate's shapes, in their common principal components."""

    def __init__(self, shapes: np.ndarray) -> None:
        rows = shapes.reshape(-1, shapes.shape[-1])
        size = min(_COMPONENTS, rows.shape[1] // 2)
        self.axes = np.linalg.eigh(rows.T @ rows)[1][:, -size:]
        scores, weights = shapes @ self.axes, np.ones(shapes.shape[:2])
        for _ in range(3):  # expectation-maximisation: far ears count for less
            weights = (weights / weights.sum(axis=1, keepdims=True))[..., None]
            self.means = (weights * scores).sum(axis=1, keepdims=True)
            scatter = (weights * (scores - self.means)).swapaxes(1, 2) @ (scores - self.means)
            scatter += _POOLED * (scatter.mean(axis=0) - scatter) + 1e-8 * np.eye(size)
            self.whiten = np.linalg.inv(np.linalg.cholesky(scatter)).swapaxes(1, 2)
            weights = 1 / (_FREEDOM + self.distances(scores))

    def distances(self, scores: np.ndarray) -> np.ndarray:
        return (((scores - self.means) @ self.whiten) ** 2).sum(axis=-1)

    def rate(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Log densities over candidate and ear; and the misfit within and outside the axes."""
        scores = shapes @ self.axes
        within, outside = self.distances(scores), rms(shapes - scores @ self.axes.T)
        power = (_FREEDOM + scores.shape[-1]) / 2
        log_height = np.log(np.diagonal(self.whiten, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        misfits = np.stack(np.broadcast_arrays(within, outside), axis=1)
        return log_height - power * np.log1p(within / _FREEDOM), misfits


def _tempered(trust: float, densities: np.ndarray, misfits: np.ndarray) -> np.ndarray:
    """Each damaged candidate's log odds against the best, less in an ear unlike any of them."""
    odds = densities[:-1] - densities[:-1].max(axis=0)
    temperature = misfits[:-1, 0].min(axis=0) ** _STRANGENESS / trust
    return _KNEE * np.arcsinh(odds / temperature / _KNEE)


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
        ears, microphonic, unit_noise = reference.reference(bands, conditions, variability, seed)
        loud = is_loud(conditions)
        models = reference.templates(bands, conditions)
        self.templates = {c: _Template(spectra, loud) for c, spectra in models.items()}
        self.swap = _swap(conditions)
        self.errors, shapes = {}, []
        for candidate, clean in ears.items():  # the ear without any loss comes last
            trough_ms, depth = trough(clean, loud)
            size = noise * rms(samples(clean, trough_ms))
            spectra = clean + depth[:, None, None] * microphonic + size[:, None, None] * unit_noise
            trough_ms = trough(spectra, loud)[0]
            rows = samples(spectra, trough_ms)
            shapes.append(rows / rms(rows)[:, None])
            if candidate is not None:
                fits = self.templates[candidate].fit(rows[LEARN:], trough_ms[LEARN:])[:2]
                self.errors[candidate] = np.quantile(fits, [0.975, 0.025], axis=1).T

        self.shapes = _Shapes(np.array([rows[:LEARN] for rows in shapes]))
        held = [self.shapes.rate(rows[LEARN:]) for rows in shapes[:-1]]
        self.usual = np.array([misfits[own] for own, (_, misfits) in enumerate(held)])
        self.trust = min(np.geomspace(0.1, 5, 30), key=lambda trust: _log_score(trust, held))

    def weigh(self, row: np.ndarray, trough_ms: float) -> Weighed:
        shape = row[None] / rms(row)
        densities, misfits = self.shapes.rate(shape)
        logs, found = _tempered(self.trust, densities, misfits)[:, 0], {}
        worse = (self.usual >= misfits[:-1]).mean(axis=2).min(axis=1)  # of the held-out ears
        fit_p = np.minimum(2 * worse, 1)  # doubled, as the worse of two tests
        for at, (c, template) in enumerate(self.templates.items()):
            gain, delay_ms, explained = np.ravel(template.fit(row[None], np.array([trough_ms])))
            gains, delays_ms = self.errors[c]
            limits = (gain, *gain / gains), (delay_ms, *delay_ms - delays_ms)
            found[c] = Evidence(logs[at], fit_p[at], explained, *limits)
        winner = list(self.templates.values())[logs.argmax()]
        like = {c[0] for c, other in self.templates.items() if other.resembles(winner)}
        swapped = self.shapes.rate(shape.reshape(-1, AROUND_MS.size)[self.swap].reshape(1, -1))[0]
        best = densities[:-1].max()
        return Weighed(found, like, densities[-1, 0] > best, swapped[:-1].max() > best)


def _log_score(trust: float, held: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """How badly the held-out ears' own candidates are predicted: the mean of −ln probability."""
    logs = [_tempered(trust, *rated) for rated in held]
    return float(np.mean([np.log(np.exp(x).sum(axis=0)) - x[own] for own, x in enumerate(logs)]))


def _swap(conditions: Conditions) -> list[int]:
    """The order of the traces with the two polarities exchanged, wherever there are both."""
    other = {"condensation": "rarefaction", "rarefaction": "condensation"}
    place = {condition: at for at, condition in enumerate(conditions)}
    return [place.get((level, other.get(name, name)), at) for (level, name), at in place.items()]


judge = lru_cache(maxsize=32)(Judge)
