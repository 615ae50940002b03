"""Two small fibres that differ in their hair cell alone. Neither is fitted to anything.

A gammatone filter, a hair cell, a low-pass filter, a delay and a refractory spike generator. There
is no compression and no adaptation.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from analysis_lib import printed, refractory
from analysis_lib.acoustics import peak_pressure_pa

_Q10 = printed.load("versnel_1993_ch2_click_responses").table1.q10
UNIT_PA = float(peak_pressure_pa(15))  # the pressure at which the hair cell's input is 1
CEILING_PER_S = 3000
MEMBRANE_MS = 0.06  # each of three low-pass stages
DELAY_MS, DEAD_MS, RECOVERY_MS = 0.8, 0.75, 0.6


def _poles(signal: np.ndarray, pole: complex, order: int) -> np.ndarray:
    return scipy.signal.sosfilt([[1 - abs(pole), 0, 0, 1, -pole, 0]] * order, signal)


def _fibre(
    hair_cell: Callable[[np.ndarray, float], np.ndarray],
    pressure_pa: np.ndarray,
    sample_rate_hz: float,
    *,
    cf_khz: float,
    spont_per_s: float,
    n_trials: int,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    dt_ms = 1000 / sample_rate_hz
    width_khz = cf_khz / (_Q10.at_1 * cf_khz**_Q10.slope) / (2 * np.sqrt(10**0.25 - 1))
    pole = np.exp(2 * np.pi * dt_ms * (1j * cf_khz - width_khz))
    # Rarefaction excites.
    bend = -2 * _poles(pressure_pa, pole, 4).real / UNIT_PA
    change = _poles(hair_cell(bend, spont_per_s) - spont_per_s, np.exp(-dt_ms / MEMBRANE_MS), 3)
    drive = spont_per_s + np.pad(change, (round(DELAY_MS / dt_ms), 0))[: change.size]
    trial, time_ms = refractory.spike_trains(
        np.maximum(drive, 0),
        dt_ms=dt_ms, n_trials=n_trials, rng=rng, dead_ms=DEAD_MS, recovery_ms=RECOVERY_MS,
    )  # fmt: skip
    return np.split(time_ms, np.searchsorted(trial, np.arange(1, n_trials)))


def _sigmoid(bend: np.ndarray, spont_per_s: float) -> np.ndarray:
    rest = scipy.special.logit(spont_per_s / CEILING_PER_S)
    return CEILING_PER_S * scipy.special.expit(rest + bend)


def _straight(bend: np.ndarray, spont_per_s: float) -> np.ndarray:
    return np.clip(spont_per_s + 50 * bend, 0, CEILING_PER_S)


boltzmann = partial(_fibre, _sigmoid)
"""The default: its hair cell is a Boltzmann function, exponential near rest."""

rectifier = partial(_fibre, _straight)
"""Its hair cell is a straight line, cut off at zero."""
