"""Chapter VI of Versnel (1993), one equation and one small Euler step at a time."""

from math import exp, pi

import numpy as np


def gammatone(t, f0, phi, alpha, beta):
    """Eqs. 2 and 3, with c = 1 and γ = 3."""
    x = np.maximum(t - alpha, 0) / beta
    return x**2 * np.exp(-x) * np.cos(2 * pi * f0 * t + phi)


def impulse_response(t, cf, tip_db, q10, tail=None):
    """Eq. 1 and Table 1. `tail` is its frequency, threshold and Q10."""
    alpha = 0.7 * cf**-0.5
    parts = [(cf, tip_db, q10, -1.4 * pi * cf**0.5 - 1.5 * pi)]
    if tail:
        parts.append((*tail, -2.0 * pi * tail[0] ** 0.41))
    total, fine = 0, np.arange(0, 80, 0.001)
    for f0, level_db, q, phi in parts:
        beta = q / (pi * (10 ** (1 / 3) - 1) ** -0.5 * f0)
        wave = gammatone(fine, f0, phi, alpha, beta)
        gain = abs(np.sum(wave * np.exp(-2j * pi * f0 * fine)) * 0.001)
        total = total + 10 ** (-level_db / 20) / gain * gammatone(t, f0, phi, alpha, beta)
    return total


def firing_rate(motion_nm, dt, spont, conversion, dead=1.0, recovery=1.0):
    """Hair cell, low-pass and refractoriness, without the delay. Times are in ms."""
    et, ek, gk, gmax, c = 100, -84 + 0.04 * 100, 10.7, 4.18, 6.21
    leak = 4.3 - gmax / (1 + 1 / 0.25)
    rest = (4.3 * et + gk * ek) / (4.3 + gk)
    resting_drive = spont / (1 - spont * (dead + recovery) / 1000)
    lags = np.arange(round(12 / dt), 0, -1) * dt
    blocked = np.exp(-np.maximum(lags - dead, 0) / recovery)  # the chance, after each lag
    rate = np.full(lags.size + len(motion_nm), float(spont))
    u, v, smooth, last = 0.0, rest, 0.0, 0.0
    for i, w in enumerate(motion_nm):
        u, last = u + (w - last) - u * dt / 0.3, w
        g = leak + gmax / (1 + exp(min(-0.01 * u, 700)) / 0.25)
        v -= dt / c * (g * (v - et) + gk * (v - ek))
        smooth += dt * 2 * pi * 2 * (v - rest - smooth)
        drive = max(resting_drive + conversion * smooth, 0)
        rate[lags.size + i] = drive * (1 - rate[i : i + lags.size] @ blocked * dt / 1000)
    return rate[lags.size :]
