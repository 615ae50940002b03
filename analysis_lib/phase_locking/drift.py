"""A response's phase that turns steadily, from cycle to cycle or from trial to trial.

A spike's *phasor* is exp(2πi·phase). If the phase turns, the sums of the phasors of successive
cycles (or trials) turn with it, and their spectrum has its peak at the rate of turning.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special

SEARCH_P = 0.0001  # that a search finds locking where there is none
DRIFT_P = 0.001  # that a constant phase is taken to drift
_PADDING = 4  # points of the spectrum for each independent one


class Phasors(NamedTuple):
    """The spikes of one stimulus, each with the number of its cycle or trial."""

    step: np.ndarray
    phasor: np.ndarray

    def sums(self) -> np.ndarray:
        real, imaginary = (np.bincount(self.step, x) for x in (self.phasor.real, self.phasor.imag))
        return real + 1j * imaginary


def turning(stimuli: Sequence[Phasors], reach: float, *, locks: bool = False) -> float:
    """The cycles by which the phase advances in each step; 0 unless that is beyond chance.

    The stimuli share the rate, of at most `reach`, and each has a phase of its own. Unless the
    fibre is known to lock, or locks as it is, the peak must stand out from all the rates tried.
    """
    stimuli = [one for one in stimuli if one.step.size > 2]
    n_steps = max((int(one.step.max()) + 1 for one in stimuli), default=0)
    if n_steps < 3:
        return 0.0
    size = fft.next_fast_len(_PADDING * max(n_steps, 16))
    rayleigh = np.zeros(size)  # Rayleigh's statistic at each rate, summed over the stimuli
    for one in stimuli:
        rayleigh += np.abs(fft.fft(one.sums(), size)) ** 2 / one.step.size
    rates = fft.fftfreq(size)
    peak = int(np.argmax(rayleigh * (np.abs(rates) <= reach)))
    chance, searched = special.gammaincc(len(stimuli), rayleigh[[0, peak]])
    if not (locks or chance < DRIFT_P or searched * (1 + 4 * reach * n_steps) < SEARCH_P):
        return 0.0
    before, top, after = rayleigh[np.arange(peak - 1, peak + 2) % size]
    curvature = min(before - 2 * top + after, -1e-9)
    rate = rates[peak] + np.clip((before - after) / (2 * curvature), -0.5, 0.5) / size

    straight = [one.phasor * np.exp(-2j * np.pi * rate * one.step) for one in stimuli]
    each = np.array([abs(phasor.sum()) ** 2 / phasor.size for phasor in straight])
    scatter = np.average([np.mean(_sideways(phasor) ** 2) for phasor in straight], weights=each)
    gain = (each.sum() - rayleigh[0]) / max(scatter, 0.01)  # chi-squared if the phase is constant
    return float(rate) if gain > special.chdtri(1, DRIFT_P) else 0.0


def wanders(trials: Phasors) -> bool:
    """Whether the trials differ in phase, beyond chance and by enough to take a tenth off α."""
    sideways, counts = _sideways(trials.phasor), np.bincount(trials.step)
    within, between = np.sum(sideways**2), np.sum(np.bincount(trials.step, sideways) ** 2)
    dof = counts.sum() ** 2 / np.sum(counts**2)
    if between * dof <= within * special.chdtri(dof, DRIFT_P) + 1e-9:
        return False
    shared = (between - within) / np.sum(counts * (counts - 1))  # by two spikes of one trial
    return bool(shared > 0.1 * min(within / counts.sum(), 2 * abs(trials.phasor.mean()) ** 2))


def _sideways(phasor: np.ndarray) -> np.ndarray:
    """The sine of each spike's angle from the mean phase."""
    return np.imag(phasor * np.exp(-1j * np.angle(phasor.sum())))
