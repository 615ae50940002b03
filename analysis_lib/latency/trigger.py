"""When a tone reaches a threshold (Heil and Neubauer 2001, Eqs. 2 to 4), on flat arrays.

Everything is relative to the plateau pressure, so the envelope has height 1. A tone that never
reaches the threshold gets the last moment at which it could have, which keeps a fit's objective
continuous. No element's result depends on the other elements.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from analysis_lib.latency.tones import rising_area

EXPONENTS = (0.1, 7.5)  # the range of q that the table below covers
_LOWEST_OCTAVE, _PER_OCTAVE, _ROWS, _COLUMNS = -3.5, 64, 417, 257


class Trigger(NamedTuple):
    time_ms: np.ndarray
    slope: np.ndarray  # of the time against the threshold; 0 where that is not reached
    reached: np.ndarray


def fixed_pressure(share: np.ndarray, rise_ms: np.ndarray, duration_ms: np.ndarray) -> Trigger:
    """When the envelope reaches `share` of its plateau."""
    with np.errstate(divide="ignore", invalid="ignore"):
        time = 2 * rise_ms / np.pi * np.arcsin(np.sqrt(np.minimum(share, 1)))
        rising = (share < 1 - 1e-12) & (2 * time < duration_ms)
        slope = np.where(rising, rise_ms / (np.pi * np.sqrt(share * (1 - share))), 0)
    reached = (share <= 1 + 1e-12) & (2 * time <= duration_ms)
    return Trigger(np.minimum(time, duration_ms / 2), slope, reached)


def _kepler(phase: np.ndarray, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """θ − sin θ + 2·gain·θ and its first two derivatives, without cancellation at small θ."""
    tangent = np.tan(phase / 2)
    sine = 2 * tangent / (1 + tangent * tangent)
    square = phase * phase
    excess = np.where(phase < 0.01, phase * square * (1 / 6 - square / 120), phase - sine)
    return excess + 2 * gain * phase, sine * tangent + 2 * gain, sine


def _phase_in_rise(target: np.ndarray, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve Kepler's equation, θ − sin θ + 2·gain·θ = target > 0. Gives θ and the slope there."""
    phase = np.cbrt(6 * target) + np.sqrt(np.maximum(-12 * gain, 0))
    phase = np.minimum(phase, target / np.maximum(2 * gain, 1e-100))
    for _ in range(2):  # Newton's method on the cubic that holds for small θ
        square = phase * phase
        phase = (phase * square / 3 + target) / (square / 2 + 2 * gain)
    for _ in range(2):  # Halley's method on the equation itself
        value, slope, curvature = _kepler(phase, gain)
        step = (value - target) / (slope - (value - target) * curvature / (2 * slope))
        phase = phase - step
    return phase, slope - step * curvature


def _leaky_fall(
    left_ms: np.ndarray, gain: np.ndarray, rise_ms: np.ndarray, ramp_ms: np.ndarray
) -> Trigger:
    """The time before the tone's end at which the integrator has `left_ms` still to collect."""
    per_ms = np.pi / np.maximum(rise_ms, 1e-9)
    target, top = 2 * per_ms * left_ms, per_ms * ramp_ms
    fullest = np.minimum(np.arccos(np.clip(1 + 2 * gain, -1, 1)), top)
    reached = (_kepler(fullest, gain)[0] < target) & (fullest < top)
    phase, rate = np.where(reached, top, fullest), np.full_like(top, np.inf)
    moving = np.flatnonzero(reached)
    for _ in range(60):  # the function is convex, so Newton's method descends onto the root
        if not moving.size:
            break
        value, rate[moving], _curvature = _kepler(phase[moving], gain[moving])
        step = (value - target[moving]) / rate[moving]
        phase[moving] -= step
        moving = moving[step > 1e-9]
    return Trigger(phase / per_ms, 2 / rate, reached)


def leaky_integral(
    area_ms: np.ndarray, gain: np.ndarray, rise_ms: np.ndarray, duration_ms: np.ndarray
) -> Trigger:
    """When the integral of (envelope + `gain`) first reaches `area_ms`."""
    ramp_ms = np.minimum(rise_ms, duration_ms / 2)
    ramp_area = rise_ms / 2
    if (cut := np.flatnonzero(ramp_ms < rise_ms)).size:
        ramp_area[cut] = rising_area(ramp_ms[cut], rise_ms[cut])
    after_rise = area_ms - ramp_area - gain * ramp_ms
    slope = 1 / np.maximum(1 + gain, 1e-100)
    time = ramp_ms + after_rise * slope
    reached = np.ones(time.size, dtype=bool)
    if (late := np.flatnonzero(time > duration_ms - ramp_ms)).size:
        whole = 2 * (ramp_area[late] - ramp_ms[late]) + (1 + gain[late]) * duration_ms[late]
        fall = _leaky_fall(whole - area_ms[late], gain[late], rise_ms[late], ramp_ms[late])
        time[late], slope[late], reached[late] = duration_ms[late] - fall.time_ms, *fall[1:]
    early = np.flatnonzero(after_rise < 0)
    per_radian = rise_ms[early] / np.pi
    phase, rate = _phase_in_rise(2 * area_ms[early] / per_radian, gain[early])
    time[early], slope[early] = phase * per_radian, 2 / rate
    return Trigger(time, slope, reached)


@cache
def _power_table() -> tuple[np.ndarray, np.ndarray]:
    """The inverse incomplete beta function, which is too slow to call in a fit.

    A share y of the area under sin^2q is filled at a share x of the rise. With w = y^(1/(2q+1)),
    x/w is a gentle function of w² and log q. Also gives the whole area for each q.
    """
    q = 2 ** (_LOWEST_OCTAVE + np.arange(_ROWS)[:, None] / _PER_OCTAVE)
    w = np.sqrt(np.maximum(np.linspace(0, 1, _COLUMNS), 1e-10))
    x = 2 / np.pi * np.arcsin(np.sqrt(scipy.special.betaincinv(q + 0.5, 0.5, w ** (2 * q + 1))))
    return (x / w).ravel(), scipy.special.beta(q[:, 0] + 0.5, 0.5) / np.pi


def power_integral(
    area_ms: np.ndarray, q: np.ndarray, rise_ms: np.ndarray, duration_ms: np.ndarray
) -> Trigger:
    """When the integral of envelope^q reaches `area_ms`, to about one part in 10⁴ or better."""
    table, means = _power_table()
    place = (np.log2(q) - _LOWEST_OCTAVE) * _PER_OCTAVE
    row = place.astype(np.intp)
    down = place - row
    rise_area = rise_ms * (means[row] + down * (means[row + 1] - means[row]))
    half = rise_area + duration_ms / 2 - rise_ms
    if (cut := np.flatnonzero(2 * rise_ms > duration_ms)).size:
        top = np.sin(np.pi * duration_ms[cut] / (4 * rise_ms[cut])) ** 2
        half[cut] = rise_area[cut] * scipy.special.betainc(q[cut] + 0.5, 0.5, top)
    # The envelope is symmetrical, so count the area from the nearer end of the tone.
    edge_area = np.maximum(np.minimum(area_ms, 2 * half - area_ms), 0)
    share = np.clip(edge_area / np.maximum(rise_area, 1e-100), 1e-300, 1)
    w = np.exp(np.log(share) / (2 * q + 1))
    place = w * w * (_COLUMNS - 1)
    column = np.minimum(place.astype(np.intp), _COLUMNS - 2)
    along, cell = place - column, row * _COLUMNS + column
    upper, lower = table[cell], table[cell + _COLUMNS]
    upper_step, lower_step = table[cell + 1] - upper, table[cell + _COLUMNS + 1] - lower
    step = upper_step + down * (lower_step - upper_step)
    ratio = upper + down * (lower - upper) + along * step
    on_ramp, reached = edge_area < rise_area, area_ms < 2 * half
    edge_ms = np.where(on_ramp, rise_ms * w * ratio, rise_ms + edge_area - rise_area) * reached
    slope = rise_ms * w * (ratio + 2 * place * step) / ((2 * q + 1) * np.maximum(edge_area, 1e-100))
    time = np.where(area_ms <= half, edge_ms, duration_ms - edge_ms)
    return Trigger(time, np.where(on_ramp, slope, 1) * reached, reached)
