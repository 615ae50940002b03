"""Which curves could have given the thresholds around a tip? Bayesian averaging over its shapes.

A smoother rounds every tip. Here the tip has one of `SHAPES`, pointed or rounded, at one of several
trial CFs. Its threshold and the steepness of each flank are free, and each flank may also bend, as
a spline with random coefficients. All of those enter linearly, so the probability of each
combination of shape, CF, scatter and bending has a closed form.
"""

from typing import NamedTuple

import numpy as np

from .template import Floats

# Distance from CF, in units of the distance at which that flank has risen 10 dB.
_AWAY = np.r_[0, np.geomspace(0.02, 30, 100)]


def _roex(width: float) -> Floats:
    """The rounded exponential, which ends in a straight flank."""
    return _AWAY / width - np.log1p(_AWAY / width)


def _resonance(width: float, power: float = 2) -> Floats:
    """A gammatone filter, whose flank flattens as it climbs."""
    return np.log1p((_AWAY / width) ** power)


# Low flank, high flank and prior odds. Noise makes a shape pass for its neighbours, which pulls the
# extremes inwards. So they get the highest odds, which evens out the bias over simulated shapes.
SHAPES = [
    (_resonance(4, 1), _resonance(4, 1), 2),  # a V that flares
    (_AWAY, _AWAY, 6),  # a V
    (_resonance(0.5), _resonance(0.5), 1),
    (_resonance(1.1), _resonance(1.1), 1),
    (_resonance(2), _resonance(2), 2),
    (_roex(0.25), _roex(0.25), 1),
    (_roex(0.5), _roex(0.5), 1),
    (_AWAY**2, _AWAY**2, 8),  # a parabola
    (_resonance(0.9, 3), _resonance(0.9, 3), 4),  # a flat bottom
    (_resonance(0.9, 3), _roex(0.25), 1),  # rounder on the low side
    (_resonance(0.9, 3), _AWAY, 3),
]
# Of a flank, as a share of the steepness that the rough band implies. It is lax, since a tip
# between two points is deeper, and so steeper, than that band shows.
STEEPNESS_SD = 0.9
KNOTS = np.array([0.2, 0.55, 0.95, 1.4, 1.9, 2.6, 3.5, 5, 8])  # where a flank may bend
# How much the low and the high flank bend, with prior odds: the SD of the change in slope, in dB,
# over a unit distance.
BENDS = np.array([(0.7, 0.7, 2), (3, 1, 1), (3, 3, 3), (8, 3, 1), (8, 8, 2)])
# Draws follow the probabilities to this power, since a real tip has none of the shapes exactly.
TEMPERING = 0.8

_SIGNED = np.r_[-_AWAY[:0:-1], _AWAY]
_RISES_DB = [
    10 * np.r_[low[:0:-1] / np.interp(1, _AWAY, low), high / np.interp(1, _AWAY, high)]
    for low, high, _ in SHAPES
]
_ODDS = np.array([odds for *_, odds in SHAPES])
_KNOT_WEIGHTS = np.sqrt(np.gradient(KNOTS))


class Band(NamedTuple):
    """A rough 10 dB band and the CF within it, in octaves. It sets the model's scale."""

    low: float
    cf: float
    high: float

    def away(self, x: Floats, cf: float | Floats) -> Floats:
        """Distance from `cf`: -1 at the band's low edge and 1 at its high edge."""
        away = (x - cf) / np.where(x < cf, cf - self.low, self.high - cf)
        return np.asarray(away.clip(-_AWAY[-1], _AWAY[-1]))


def _terms(x: Floats, band: Band, cfs: Floats) -> Floats:
    """A constant, the low flank and the high flank, for each shape at each CF."""
    away = band.away(x, cfs[:, None])
    rises = np.array([np.interp(away, _SIGNED, rise) for rise in _RISES_DB])
    terms = np.array([np.ones_like(rises), rises * (away < 0), rises * (away > 0)])
    return terms.reshape(3, -1, len(x))


def _hinges(x: Floats, band: Band) -> Floats:
    """For each side, a line that starts to climb at each knot."""
    outwards = np.multiply.outer([-1, 1], band.away(x, band.cf))
    return np.asarray(np.maximum(outwards[..., None] - KNOTS, 0) * _KNOT_WEIGHTS)


class TipModel:
    """The posterior, given thresholds `level` at `x` octaves.

    `cfs` and `noises_db` are the trial values of CF and of one threshold's standard deviation.
    Curves are given on `grid`, which holds the points, the trial CFs and steps across the band.
    `probability` has a row for each shape at each CF, and a column for each noise and bending.
    """

    def __init__(
        self, x: Floats, level: Floats, band: Band, cfs: Floats, noises_db: Floats
    ) -> None:
        self.band, self.cfs, self.floor_db = band, cfs, level.min()
        across = band.low + (band.high - band.low) * np.linspace(-0.3, 1.3, 17)
        self.grid = np.unique(np.concatenate([x, cfs, across]).clip(x[0], x[-1]))
        measured = np.searchsorted(self.grid, x)
        noise, bend = np.indices((len(noises_db), len(BENDS))).reshape(2, -1)
        self.noise_db = noises_db[noise]

        # Turned so that they are orthogonal, the bends can be integrated out one by one.
        hinges = _hinges(self.grid, band)
        sizes, turn = np.linalg.eigh(hinges[:, measured].mT @ hinges[:, measured])
        self.bends = np.hstack(hinges @ turn)
        bend_db = np.repeat(BENDS[bend, :2], len(KNOTS), axis=1)
        ridge = (self.noise_db[:, None] / bend_db) ** 2
        self.shrink = 1 / (sizes.ravel() + ridge)

        # Products of the three terms and of the thresholds, less what the bends can explain.
        self.terms = _terms(self.grid, band, cfs)
        terms = self.terms[..., measured]
        columns = np.concatenate([terms, [level - self.floor_db - terms[1] - terms[2]]])
        self.on_bends = columns @ self.bends[measured]
        self.products = (self.on_bends[:, None] * self.on_bends) @ -self.shrink.T
        self.products += np.einsum("imx,jmx->ijm", columns, columns)[..., None]
        self.products[[1, 2], [1, 2]] += (self.noise_db / STEEPNESS_SD) ** 2

        # Gaussian elimination of the three terms leaves the sum of squared residuals.
        left, determinant = self.products, 1.0
        for _ in terms:
            determinant = determinant * left[0, 0]
            left = left[1:, 1:] - left[1:, :1] * (left[0, 1:] / left[0, 0])
        log_p = -(left[0, 0] / self.noise_db**2 + np.log(determinant)) / 2
        log_p += np.log(ridge * self.shrink).sum(axis=1) / 2 - (len(x) - 3) * np.log(self.noise_db)
        log_p += np.log(BENDS[bend, 2])
        central = ((cfs - band.low) * (band.high - cfs)) ** 2  # CF is seldom at the band's edge
        log_p += np.log(np.outer(_ODDS, central)).reshape(-1, 1)
        weight = np.exp(np.maximum(log_p - log_p.max(), -50))
        self.probability = weight / weight.sum()

    def likely_cfs(self) -> Floats:
        """The trial CFs that the thresholds do not rule out."""
        shares = self.probability.reshape(len(SHAPES), len(self.cfs), -1).sum(axis=(0, 2))
        return np.asarray(self.cfs[shares > 0.002])

    def curves(self, count: int, rng: np.random.Generator | None = None) -> Floats:
        """`count` curves on `grid`, each combination as often as it is probable.

        Each is its combination's best fit or, with `rng`, a random draw from around that.
        """
        weight = (self.probability if rng is None else self.probability**TEMPERING).cumsum()
        picks = np.searchsorted(weight / weight[-1], (np.arange(count) + 0.5) / count)
        row, column = np.unravel_index(picks, self.probability.shape)
        products = np.moveaxis(self.products[:3, :, row, column], -1, 0)
        normal, target, shrink = products[..., :3], products[..., 3:], self.shrink[column]
        jitter = np.zeros((count, 3 + shrink.shape[1]))
        if rng is not None:
            jitter = self.noise_db[column, None] * rng.normal(size=jitter.shape)
            target = target + np.linalg.cholesky(normal) @ jitter[:, :3, None]
        sizes = np.linalg.solve(normal, target)[..., 0]
        unexplained = self.on_bends[3, row] - np.einsum("ni,ink->nk", sizes, self.on_bends[:3, row])
        bends = unexplained * shrink + jitter[:, 3:] * np.sqrt(shrink)
        tips = np.einsum("ni,inx->nx", sizes + np.array([0, 1, 1]), self.terms[:, row])
        return np.asarray(self.floor_db + tips + bends @ self.bends.T)
