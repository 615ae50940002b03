"""Fibres whose PSTH after endless sweeps is known exactly.

A drive, in spikes/ms, adds to the spontaneous drive. A refractory fibre is dead after each spike
for a fixed time plus an exponential one, which skews its peak and digs a hole behind it.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from analysis_lib.analyses.click_responses import analyse
from tests.recovery.score import Condition, beside_truth

STEP_MS, SWEEP_MS = 0.002, 15
TIME_MS = np.arange(-10, SWEEP_MS, STEP_MS) + STEP_MS / 2  # firing has settled by the click
DEAD_MS, RECOVERY_MS = 0.7, 0.6


def gaussian(sd_ms, area, at_ms=2.013):
    return area * stats.norm.pdf(TIME_MS, at_ms, sd_ms)


def gamma(order, sd_ms, area):
    return area * stats.gamma.pdf(TIME_MS, order, 1.4, sd_ms / np.sqrt(order))


def lognormal(area):
    return area * stats.lognorm.pdf(TIME_MS, 0.5, 1.2, 0.4)


def ringing(cf_khz, top_per_ms, rise_cycles):
    """A half-wave rectified gammatone, whose envelope is highest after `rise_cycles`."""
    cycles = np.maximum(TIME_MS - 1.5, 0) * cf_khz
    envelope = (cycles / rise_cycles * np.exp(1 - cycles / rise_cycles)) ** 3
    return top_per_ms * envelope * np.maximum(np.sin(2 * np.pi * cycles), 0)


def onset(jitter_ms, decay_ms, area):
    """A drive that jumps to its maximum and decays, blurred by jitter."""
    if not jitter_ms:
        return area * stats.expon.pdf(TIME_MS, 1.5, decay_ms)
    return area * stats.exponnorm.pdf(TIME_MS, decay_ms / jitter_ms, 1.5, jitter_ms)


def ripple(cf_khz, depth, top_per_ms):
    """Ringing near the limit of phase locking, where the rate no longer falls to zero."""
    envelope = stats.gamma.pdf(TIME_MS, 4, 1.2, 0.4)
    wave = 1 + depth * np.cos(2 * np.pi * cf_khz * (TIME_MS - 2.2))
    return top_per_ms * envelope / envelope.max() * wave / (1 + depth)


def true_rate(drive):
    """A refractory fibre's rate: the drive, times the share of sweeps in which it is ready."""
    rate, dead = np.zeros(drive.size), round(DEAD_MS / STEP_MS)
    ready, recovering = 1.0, 0.0
    for i, now in enumerate(drive):
        fired = ready * -np.expm1(-now * STEP_MS)
        recovered = recovering * STEP_MS / RECOVERY_MS
        rate[i] = fired / STEP_MS
        ready += recovered - fired
        recovering += (rate[i - dead] * STEP_MS if i >= dead else 0) - recovered
    return rate


def true_peak(rate):
    """The top, and all that lies above the spontaneous rate up to a trough under half of it.

    A long tail counts as far as three times the distance to half height, as the manual says.
    """
    excess, top = rate - rate[np.searchsorted(TIME_MS, -1)], rate.argmax()
    area = -excess[top] * STEP_MS
    for flank in (excess[top:], excess[top::-1]):
        trough = (np.diff(flank, append=np.inf) > 0) & (flank < flank[0] / 2)
        far = np.arange(flank.size) > 3 * np.argmax(flank < flank[0] / 2)
        area += flank[: np.argmax(trough | far | (flank <= 0))].sum() * STEP_MS
    return {
        "peak_latency_ms": TIME_MS[top],
        "peak_rate_per_s": 1000 * rate[top],
        "peak_area_spikes": area,
        "synchronisation_per_ms": excess[top] / area,
    }


def fire(drive, n_sweeps, refractory, rng):
    """The sweep and time of each spike."""
    total = np.r_[0, np.cumsum(drive)] * STEP_MS
    edges_ms = np.r_[TIME_MS - STEP_MS / 2, SWEEP_MS]
    sweep, ready_ms, found = np.arange(n_sweeps), np.full(n_sweeps, edges_ms[0]), []
    while sweep.size:
        due = np.interp(ready_ms, edges_ms, total) + rng.exponential(size=sweep.size)
        sweep, due = sweep[due < total[-1]], due[due < total[-1]]
        time_ms = np.interp(due, total, edges_ms)
        found.append((sweep[time_ms >= 0], time_ms[time_ms >= 0]))
        ready_ms = time_ms + refractory * (DEAD_MS + rng.exponential(RECOVERY_MS, sweep.size))
    return map(np.concatenate, zip(*found, strict=True))


def trial(drive, n_sweeps, spont_per_s, rng, n_fibres, refractory=True, clock_ms=0.001):
    drive = drive + spont_per_s / 1000
    sweep, time_ms = fire(drive, n_fibres * n_sweeps, refractory, rng)
    sweep = np.r_[sweep, np.arange(n_fibres * n_sweeps)]  # an empty row lists every sweep
    time_ms = np.r_[time_ms // clock_ms * clock_ms, np.full(n_fibres * n_sweeps, np.nan)]
    table = pd.DataFrame(
        {"fibre": sweep // n_sweeps, "trial": sweep % n_sweeps, "time_ms": time_ms.round(6)}
    ).assign(level_db=60, polarity="condensation", duration_ms=SWEEP_MS)
    truths = true_peak(true_rate(drive) if refractory else drive)
    return beside_truth(analyse(table)["results"], **truths)


def condition(shape, drive, n_sweeps, spont_per_s, *, usable=True, quick=False, **rig):
    name = f"{shape}, {n_sweeps} sweeps, {spont_per_s}/s"
    return Condition(name, partial(trial, drive, n_sweeps, spont_per_s, **rig), usable, quick)


poisson = partial(condition, refractory=False)
CONDITIONS = [
    poisson("SD 0.05 ms, Poisson", gaussian(0.05, 0.8), 256, 0, quick=True),
    poisson("SD 0.25 ms, Poisson", gaussian(0.25, 0.3), 64, 30, quick=True),
    poisson("SD 0.25 ms, Poisson", gaussian(0.25, 0.3), 500, 30),
    poisson("SD 0.5 ms, Poisson", gaussian(0.5, 0.5, 3), 256, 100),
    condition("SD 0.05 ms", gaussian(0.05, 1.5), 2000, 100),
    condition("SD 0.05 ms, 0.04 ms clock", gaussian(0.05, 1.5), 500, 10, clock_ms=0.04096),
    condition("SD 0.15 ms, 0.1 ms clock", gaussian(0.15, 1), 256, 60, clock_ms=0.1),
    condition("SD 0.1 ms", gaussian(0.1, 2), 10, 5, usable=False),
    condition("SD 0.1 ms", gaussian(0.1, 2), 25, 60),
    condition("faint, SD 0.2 ms", gaussian(0.2, 0.1), 2000, 100),
    condition("faint, SD 0.2 ms", gaussian(0.2, 0.1), 256, 60, usable=False),
    condition("gamma 3, SD 0.2 ms", gamma(3, 0.2, 1), 50, 0),
    condition("gamma 3, SD 0.2 ms", gamma(3, 0.2, 1), 256, 60, quick=True),
    condition("gamma 3, SD 0.2 ms", gamma(3, 0.2, 1), 2000, 10),
    poisson("gamma 2, SD 0.4 ms, Poisson", gamma(2, 0.4, 0.6), 100, 30),
    poisson("gamma 2, SD 0.4 ms, Poisson", gamma(2, 0.4, 0.6), 1000, 1),
    condition("lognormal", lognormal(0.8), 500, 100),
    condition("two humps", gaussian(0.1, 1) + gaussian(0.4, 0.8, 3.2), 256, 20),
    condition("CF 0.5 kHz", ringing(0.5, 1.5, 1.5), 100, 60),
    condition("CF 1 kHz", ringing(1, 2.5, 2), 64, 5),
    condition("CF 1 kHz", ringing(1, 2.5, 2), 2000, 60),
    poisson("CF 1 kHz, equal cycles, Poisson", ringing(1, 1, 2.7), 256, 30),
    condition("CF 2 kHz", ringing(2, 3, 3), 256, 60),
    condition("CF 3 kHz, ripple", ripple(3, 0.5, 1.6), 256, 60),
    condition("CF 3 kHz, ripple", ripple(3, 0.5, 1.6), 2000, 60),
    condition("steep onset", onset(0.05, 0.6, 1), 64, 60),
    condition("steep onset", onset(0.05, 0.6, 1), 256, 60),
    poisson("jump, Poisson", onset(0, 0.4, 0.6), 256, 30),
    poisson("jump, Poisson", onset(0, 0.4, 0.6), 2000, 30),
    poisson("pointed, Poisson", 0.5 * stats.laplace.pdf(TIME_MS, 2, 0.15), 500, 20),
    poisson("flat top, Poisson", 0.6 * stats.gennorm.pdf(TIME_MS, 4, 2, 0.4), 100, 50),
    poisson("on a pedestal, Poisson", gaussian(0.07, 0.3, 1.6) + gaussian(0.5, 0.5), 2000, 20),
    poisson("SD 0.25 ms, Poisson", gaussian(0.25, 0.3), 30, 50, usable=False),
]
