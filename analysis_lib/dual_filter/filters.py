"""The basilar membrane: a tip and a tail gammatone filter in parallel (Eqs. 1 to 5, Table 1)."""

from dataclasses import dataclass
from math import factorial, pi

import numpy as np
from numpy.typing import ArrayLike

from .settings import Fibre, Model, onset_ms, thesis


def q10_factor(order: float) -> float:
    """k(γ) of Eq. 5, in Q10 = π β f0 k(γ)."""
    return (10 ** (1 / order) - 1) ** -0.5


@dataclass(frozen=True)
class Filter:
    """One gammatone filter, scaled so that its gain at `freq_khz` is 10^(−threshold_db / 20)."""

    freq_khz: float
    threshold_db: float
    onset_ms: float
    """α"""
    decay_ms: float
    """β"""
    phase: float
    """φ0, in radians"""
    order: int
    """γ"""

    @property
    def start_phase(self) -> float:
        """The carrier's phase at the onset: the left-hand side of Eq. 4."""
        return 2 * pi * self.freq_khz * self.onset_ms + self.phase

    def _unscaled(self, freq_khz: np.ndarray | float) -> np.ndarray:
        sides = sum(
            np.exp(1j * sign * self.start_phase)
            / (1 + 2j * pi * self.decay_ms * (freq_khz - sign * self.freq_khz)) ** self.order
            for sign in (1, -1)
        )
        area = self.decay_ms * factorial(self.order - 1)
        return area / 2 * sides * np.exp(-2j * pi * freq_khz * self.onset_ms)

    @property
    def scale_per_ms(self) -> float:
        """c of Eq. 3."""
        return float(10 ** (-self.threshold_db / 20) / abs(self._unscaled(self.freq_khz)))

    def transfer(self, freq_khz: ArrayLike) -> np.ndarray:
        """The Fourier transform of the impulse response."""
        return self.scale_per_ms * self._unscaled(np.asarray(freq_khz, dtype=float))

    def response(self, time_ms: ArrayLike, *, high_pass_ms: float | None = None) -> np.ndarray:
        """The impulse response, per ms; optionally after a first-order high-pass filter."""
        t = np.maximum(np.asarray(time_ms, dtype=float) - self.onset_ms, 0)
        n, pole = self.order - 1, 2j * pi * self.freq_khz - 1 / self.decay_ms
        ringing = np.exp(pole * t)
        wave = t**n * ringing
        if high_pass_ms is not None:
            # The low-passed tⁿ·exp(pole·t), integrated by parts one power at a time.
            rate = pole + 1 / high_pass_ms
            slow = (ringing - np.exp(-t / high_pass_ms)) / rate
            for power in range(1, n + 1):
                slow = (t**power * ringing - power * slow) / rate
            wave = wave - slow / high_pass_ms
        return self.scale_per_ms / self.decay_ms**n * (np.exp(1j * self.start_phase) * wave).real


def filters(fibre: Fibre, *, model: Model | None = None) -> list[Filter]:
    """The tip filter of Table 1, and the tail filter if the fibre has one."""
    model, table, cf = model or Model(), thesis().table1, fibre.cf_khz

    def tuned(freq_khz: float, level_db: float, q10: float, onset: float, phase: float) -> Filter:
        decay_ms = q10 / (pi * q10_factor(table.order) * freq_khz)
        return Filter(freq_khz, level_db, onset, decay_ms, pi * phase, table.order)

    phase = table.tip_phase_pi * cf**table.tip_phase_exponent + table.start_phase_pi
    tip = tuned(cf, fibre.tip_db, fibre.tip_q10, onset_ms(cf), phase)
    if fibre.tail_khz is None or fibre.tail_db is None:
        return [tip]
    at = {"cf": cf, "tail": fibre.tail_khz}
    phase = table.tail_phase_pi * at[model.tail_phase_at] ** table.tail_phase_exponent
    phase += 2 * model.tail_shift_cycles
    onset = onset_ms(at[model.tail_onset_at])
    return [tip, tuned(fibre.tail_khz, fibre.tail_db, fibre.tail_q10, onset, phase)]


def tuning_curve(fibre: Fibre, freq_khz: ArrayLike, *, model: Model | None = None) -> np.ndarray:
    """Thresholds in dB SPL: the inverted power spectrum of h(t), as in the chapter's Fig. 6."""
    gain = np.sum([part.transfer(freq_khz) for part in filters(fibre, model=model)], axis=0)
    return -20 * np.log10(np.abs(gain))
