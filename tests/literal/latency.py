"""The latency models as the papers write them: one tone at a time, with scipy's general solvers."""

import math

import numpy as np
from scipy import integrate, optimize


def plateau_pa(level_db):
    return math.sqrt(2) * 20e-6 * 10 ** (level_db / 20)


def envelope(t, rise, duration):
    edge = min(t, duration - t)
    if edge < 0:
        return 0.0
    return math.sin(math.pi * edge / (2 * rise)) ** 2 if edge < rise else 1.0


def _rising_area(t, rise):
    if t < rise:
        return t / 2 - rise / (2 * math.pi) * math.sin(math.pi * t / rise)
    return t - rise / 2


def area(t, rise, duration):
    if t <= duration / 2:
        return _rising_area(t, rise)
    return 2 * _rising_area(duration / 2, rise) - _rising_area(duration - t, rise)


def leaky_time(plateau, rise, duration, t0, pc):
    """The trigger time and True; or the last moment at which the integrator fills, and False."""
    fullest = duration
    if pc < 0:
        before_end = 2 * rise / math.pi * math.asin(math.sqrt(min(-pc / plateau, 1)))
        fullest -= min(before_end, duration / 2)

    def short_of(t):
        return plateau * area(t, rise, duration) + pc * t - t0

    if short_of(fullest) < 0:
        return fullest, False
    return optimize.brentq(short_of, 0, fullest), True


def power_time(plateau, rise, duration, threshold, q):
    def short_of(t):
        corners = [c for c in (rise, duration / 2, duration - rise) if 0 < c < t] or None
        filled = integrate.quad(
            lambda s: envelope(s, rise, duration) ** q, 0, t, points=corners, full_output=True
        )
        return plateau**q * filled[0] - threshold

    if short_of(duration) < 0:
        return duration, False
    return optimize.brentq(short_of, 0, duration), True


def latency(model, theta, level_db, rise, duration):
    """`theta` is the minimum latency, then S or the log of the threshold, then q or Pc in mPa."""
    plateau = plateau_pa(level_db)
    if model == "acceleration":
        acceleration = plateau / 2 * (math.pi / (rise / 1000)) ** 2
        return theta[0] + 13300 / (math.log10(acceleration) + theta[1]) ** 4
    threshold = math.exp(theta[1])
    if model == "pressure":
        return theta[0] + 2 * rise / math.pi * math.asin(math.sqrt(min(threshold / plateau, 1)))
    if model == "free_exponent":
        return theta[0] + power_time(plateau, rise, duration, threshold, theta[2])[0]
    pc = theta[2] / 1000 if model == "leaky" else 0.0
    return theta[0] + leaky_time(plateau, rise, duration, threshold, pc)[0]


def fit(model, tones, latency_ms, start, weights=1.0):
    """scipy's least_squares on the model's own objective. Gives theta and the sum of squares."""
    tones = [tuple(map(float, tone)) for tone in tones]

    def residuals(theta):
        theta = theta.tolist()
        predicted = np.array([latency(model, theta, *tone) for tone in tones])
        if model == "acceleration":
            return np.sqrt(weights) * (predicted - latency_ms)
        return np.log(predicted / latency_ms)

    low = [0, -np.inf, 0.1 if model == "free_exponent" else -np.inf][: len(start)]
    found = optimize.least_squares(residuals, start, bounds=(low, np.inf), x_scale="jac")
    return found.x, 2 * found.cost
