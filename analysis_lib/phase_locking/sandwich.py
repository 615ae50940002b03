"""The extended sandwich model of Horst et al. (2018, Fig. 11), for steady tones."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from analysis_lib import refractory
from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.errors import InputError
from analysis_lib.phase_locking.histogram import io_curve, labelled

_STEPS = 128  # per cycle


def boltzmann(pressure_pa: ArrayLike, *, alpha_per_pa: float, offset: float) -> np.ndarray:
    """The open fraction 1 / (1 + exp(−αp + b)), with b = `offset`."""
    return special.expit(alpha_per_pa * np.asarray(pressure_pa, dtype=float) - offset)


@dataclass(frozen=True, kw_only=True)
class Sandwich:
    """Band-pass filter with compression, Boltzmann curve, low-pass filter, synapse, refractoriness.

    The paper prints no values. With the defaults every stage but the foot of the Boltzmann curve
    is off, and the rate at CF is `spont_per_s`·exp(αp).

    `alpha_per_pa` holds at CF, below the knee. `q10` is that of a fourth-order gammatone filter.
    Above `knee_db`, vibration grows by `compression` dB per dB. `offset` is the Boltzmann curve's
    b, and `lowpass_khz` the corner of one first-order stage.
    """

    cf_khz: float
    spont_per_s: float
    alpha_per_pa: float
    q10: float = 2.0
    knee_db: float = np.inf
    compression: float = 1.0
    offset: float = 50.0
    lowpass_khz: float = np.inf
    dead_ms: float = 0.0
    recovery_ms: float = 0.0

    def __post_init__(self) -> None:
        for name in ("cf_khz", "spont_per_s", "q10", "lowpass_khz"):
            if not getattr(self, name) > 0:
                raise InputError(f"{name} must be positive, not {getattr(self, name)}.")
        if self.spont_per_s * (self.dead_ms + self.recovery_ms) >= 1000:
            raise InputError("spont_per_s is more than dead_ms and recovery_ms allow.")

    def drive_per_s(self, level_db: float, freq_khz: float) -> np.ndarray:
        """One cycle of the synapse's event rate, before refractoriness."""
        half_widths = 2 * self.q10 * (freq_khz / self.cf_khz - 1)
        level_db -= 40 * np.log10(1 + (10**0.25 - 1) * half_widths**2)
        level_db -= (1 - self.compression) * max(level_db - self.knee_db, 0)
        tone = peak_pressure_pa(level_db) * np.sin(2 * np.pi * (np.arange(_STEPS) + 0.5) / _STEPS)
        opened = boltzmann(tone, alpha_per_pa=self.alpha_per_pa, offset=self.offset)
        harmonics_khz = np.arange(_STEPS // 2 + 1) * freq_khz
        smoothed = np.fft.irfft(np.fft.rfft(opened) / (1 + 1j * (harmonics_khz / self.lowpass_khz)))
        # The synapse's gain is the one that leaves the spontaneous rate after refractoriness.
        resting = self.spont_per_s / (
            1 - self.spont_per_s * (self.dead_ms + self.recovery_ms) / 1000
        )
        return np.clip(smoothed, 0, None) * resting / special.expit(-self.offset)

    def expected_curve(self, level_db: float, freq_khz: float) -> xr.DataArray:
        """The `io_curve` of an endless recording."""
        rate = refractory.periodic_rate(
            self.drive_per_s(level_db, freq_khz),
            dt_ms=1 / (freq_khz * _STEPS),
            dead_ms=self.dead_ms,
            recovery_ms=self.recovery_ms,
        )
        return io_curve(labelled(rate, np.nan), level_db)

    def spikes(
        self,
        level_db: float,
        freq_khz: float,
        *,
        duration_ms: float,
        n_trials: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The trial number and time in ms of every spike. Tones have no ramp and no adaptation."""
        trial, time_ms = refractory.spike_trains(
            np.tile(self.drive_per_s(level_db, freq_khz), int(np.ceil(duration_ms * freq_khz))),
            dt_ms=1 / (freq_khz * _STEPS),
            n_trials=n_trials,
            rng=rng,
            dead_ms=self.dead_ms,
            recovery_ms=self.recovery_ms,
        )
        return trial[time_ms < duration_ms], time_ms[time_ms < duration_ms]


def hysteresis(curve: xr.DataArray) -> float:
    """The part of a curve that no single function of pressure can give, as a share of its size.

    It is the rms of the histogram's odd part about its fundamental's peak, over the rms rate.
    Counting noise adds to it.
    """
    spectrum = np.fft.rfft(curve.to_numpy())
    aligned = spectrum * np.exp(-1j * np.arange(spectrum.size) * np.angle(spectrum[1]))
    odd = np.fft.irfft(1j * aligned.imag, curve.size)
    return float(np.linalg.norm(odd) / np.linalg.norm(curve))
