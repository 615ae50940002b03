"""The best estimates of the exponential law from the phases of spikes.

Under R = R0·exp(αp), the phases follow a von Mises distribution whose concentration is the *depth*
αP, with P the tone's peak pressure. The vector strength is I1(αP)/I0(αP) and the mean rate
R0·I0(αP), so one estimate of the depth gives all three.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis_lib.phase_locking.steady import log_i0

SHARPEST = 0.99  # vector strength: no fibre locks more tightly, but an artefact does
RAREST = 0.1  # a depth that would get a fit more rarely than this is favoured no further
_Z = special.ndtri(0.975)
_COSINES = np.cos(np.pi * (np.arange(64) + 0.5) / 64)


@dataclass(frozen=True)
class Phases:
    """Spikes as phases in cycles, each standing for `counts` independent ones.

    `step_cycles` is the width of the bins or clock ticks that the phases were rounded to. `least`
    is the length of the sum of phasors below which they would have had no fit. For single spikes,
    `trial` numbers the trials, and `trial_s` gives the time spent in each.
    """

    cycles: np.ndarray
    counts: np.ndarray
    rate_per_s: float
    step_cycles: float
    least: float
    trial: np.ndarray | None = None
    trial_s: np.ndarray | None = None


def strength_of(depth: np.ndarray) -> np.ndarray:
    """The vector strength at a depth."""
    return special.i1e(depth) / special.i0e(depth)


_DEPTHS = np.geomspace(1e-4, 1e3, 4000)
_STRENGTHS = strength_of(_DEPTHS)


def depth_of(strength: float) -> float:
    """The depth at a vector strength."""
    return float(np.interp(strength, _STRENGTHS, _DEPTHS))


def _variance(depth: np.ndarray) -> np.ndarray:
    """Of the cosine of one spike's angle from the mean phase."""
    strength = strength_of(depth)
    return 1 - strength / depth - strength**2


def _depth(n: float, strength: float, least: float, dispersion: float) -> np.ndarray:
    """The median and 95% limits of the depth, under Jeffreys's prior.

    Noise lengthens the sum of `n` phasors. The likelihood of its length alone, I0(depth·length) /
    I0(depth)^n, allows for that. Of weak responses, only those that noise has helped reach the
    `least` vector strength, so the likelihood is divided by the chance of reaching it.
    """
    n, plain = n / dispersion, np.array(depth_of(strength))
    middle, error = np.arcsinh(plain), 1 / np.sqrt(n * _variance(plain) * (1 + plain**2))
    edges = np.linspace(max(middle - 9 * error, 0), min(middle + 6 * error, 8), 121)
    depth = np.sinh((edges[:-1] + edges[1:]) / 2)
    variance = _variance(depth)
    log_chance = log_i0(depth * n * strength) - n * log_i0(depth)
    if least > max(strength - 9 * np.sqrt(variance[0] / n), 0):
        scale = n / variance
        missed = special.chndtr(scale * least**2, 2, scale * strength_of(depth) ** 2)
        log_chance -= np.log(np.maximum(1 - missed, RAREST))
    chance = np.exp(log_chance - log_chance.max()) * np.sqrt(variance * (1 + depth**2))
    return np.sinh(np.interp([0.5, 0.025, 0.975], np.r_[0, chance.cumsum()] / chance.sum(), edges))


def _bend(n: float, moments: np.ndarray, depth: float) -> tuple[float, np.ndarray, float]:
    """The b of exp(a·cos + b·cos²) with these means of cos and cos², by Newton's method.

    Also the weights of cos and cos² in one spike's influence on b, and that influence's variance.
    """
    powers, best = np.array([_COSINES, _COSINES**2]), np.array([depth, 0.0])
    for _ in range(40):
        share = np.exp((exponent := best @ powers) - exponent.max())
        share /= share.sum()
        centred = powers - (powers @ share)[:, None]
        if not np.linalg.det(covariance := centred * share @ centred.T) > 1e-18:
            break
        inverse = np.linalg.inv(covariance)
        step = inverse @ (moments - powers @ share)
        if (distance := step @ covariance @ step) < 1e-10:
            influence, leverage = inverse[1] @ centred, np.sum(centred * (inverse @ centred), 0)
            # The leading term of the median bias, from the third moments.
            bias = share @ (influence**3 / (3 * inverse[1, 1]) - influence * leverage / 2) / n
            return best[1] - bias, inverse[1], inverse[1, 1]
        best += step / max(1, np.sqrt(distance))
    return np.nan, np.full(2, np.nan), np.nan


def _dispersion(phases: Phases, values: np.ndarray, variance: float) -> float:
    """How much more the mean of `values` varies than the law says; at least 1.

    The curve may have another shape, and the spikes of one trial need not be independent.
    """
    residuals = values - np.average(values, weights=phases.counts)
    found = np.average(residuals**2, weights=phases.counts)
    if phases.trial is not None and (dof := phases.trial.max()) > 0:
        sums = np.bincount(phases.trial, residuals)
        by_trial = sums @ sums / residuals.size * (dof + 1) / dof
        if by_trial * dof > found * special.chdtri(dof, 0.05):  # else it would only add noise
            found = by_trial
    return max(1.0, float(found / variance))


def _rate_error(phases: Phases) -> float:
    """The standard error of ln rate: a Poisson count's, or more if the trials differ more."""
    n, fano = phases.counts.sum(), 1.0
    if phases.trial is not None and phases.trial_s is not None and phases.trial_s.size > 2:
        expected = phases.rate_per_s * phases.trial_s
        counts = np.bincount(phases.trial, minlength=expected.size)
        fano = max(fano, np.sum((counts - expected) ** 2 / expected) / (expected.size - 1))
    return float(np.sqrt(fano / n))


def estimate(phases: Phases, peak_pa: float) -> dict[str, np.ndarray]:
    """Each measure's value and 95% limits; only the vector strength if the peak is too narrow."""
    n, phasor = phases.counts.sum(), np.exp(2j * np.pi * phases.cycles)
    cosines = np.real(phasor * np.exp(-1j * np.angle(phases.counts @ phasor)))
    # Rounding to a step shrinks each harmonic by a known factor: Sheppard's correction.
    first, second = np.sinc(phases.step_cycles * np.array([1, 2]))
    cosines, squares = cosines / first, 0.5 + (cosines**2 - 0.5) / second
    moments = np.array([cosines, squares]) @ phases.counts / n
    if moments[0] > min(SHARPEST, first):
        return {"vector_strength": np.array([min(moments[0], 1), np.nan, np.nan])}
    plain = depth_of(moments[0])
    dispersion = _dispersion(phases, cosines, float(_variance(np.array(plain))))
    depth = _depth(n, moments[0], min(phases.least / n / first, moments[0]), dispersion)

    log_gain = log_i0(depth)
    down, up = np.hypot(log_gain[[2, 1]] - log_gain[0], _Z * _rate_error(phases))
    bend, weights, variance = _bend(n, moments, plain)
    variance *= _dispersion(phases, weights @ np.array([cosines, squares]), variance)
    return {
        "vector_strength": strength_of(depth),
        "r0_per_s": phases.rate_per_s * np.exp(np.minimum([0, -down, up] - log_gain[0], 300)),
        "alpha_per_pa": depth / peak_pa,
        "bend": bend + _Z * np.sqrt(variance / n) * np.array([0, -1, 1]),
    }
