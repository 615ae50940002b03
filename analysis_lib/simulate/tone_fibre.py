"""A stand-in fibre for teaching: tuning, saturation, adaptation and refractoriness.

Its shapes are the textbook ones. Its constants are round numbers, fitted to no recording.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analysis_lib import parameters, refractory

__all__ = ["ToneFibre"]

TONE_MS = 50.0
WINDOW_MS = (-20.0, 80.0)
_CRITERION_PER_S = 1000 / TONE_MS  # one spike more per tone
_STEP_MS, _DELAY_MS = 0.25, 2.0
_DEAD_MS, _RECOVERY_MS = 0.75, 0.6
_MOST_DRIVE_PER_S = 350.0
_DB_PER_E = 5.0  # near threshold the drive grows e-fold in this many dB
_TAIL_ABOVE_TIP_DB = 56.0
_ONSET_GAIN, _ADAPTATION_MS, _REBOUND_MS = 3.0, 6.0, 15.0


def _drive_for(rate_per_s: float) -> float:
    """The steady drive that gives this rate despite refractoriness."""
    return rate_per_s / (1 - rate_per_s * (_DEAD_MS + _RECOVERY_MS) / 1000)


@dataclass(frozen=True, kw_only=True)
class ToneFibre:
    """A fibre that answers 50 ms tones; at threshold, with about one spike more than in silence.

    A loss of inner hair cell function raises every threshold. One of outer hair cells raises only
    the tip of the tuning curve. There is no phase locking, so it suits CFs above about 4 kHz.
    """

    cf_khz: float
    threshold_db: float
    spont_per_s: float
    q10: float = 4.0
    inner_loss_db: float = 0.0
    outer_loss_db: float = 0.0

    def __post_init__(self) -> None:
        parameters.number(self.cf_khz, "cf_khz", low=0.02)
        parameters.number(self.threshold_db, "threshold_db")
        parameters.number(self.spont_per_s, "spont_per_s", low=0, high=200)
        parameters.number(self.q10, "q10", low=1)
        parameters.number(self.inner_loss_db, "inner_loss_db", low=0)
        parameters.number(self.outer_loss_db, "outer_loss_db", low=0)

    def tuning_db(self, freq_khz: ArrayLike) -> np.ndarray:
        """The true threshold at each frequency: a V-shaped tip, and a flat tail below it."""
        octaves = np.log2(parameters.numbers(freq_khz, "freq_khz", low=1e-3) / self.cf_khz)
        below_db = 10 * np.minimum(octaves, 0) / np.log2(1 - 0.6 / self.q10)
        above_db = 10 * np.maximum(octaves, 0) / np.log2(1 + 0.4 / self.q10)
        rise_db = above_db + np.minimum(below_db + self.outer_loss_db, _TAIL_ABOVE_TIP_DB)
        return (self.threshold_db + self.inner_loss_db + rise_db).reshape(np.shape(freq_khz))

    def spikes(
        self, freq_khz: float, level_db: float, *, n_trials: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The trial number and time of every spike, from 20 ms before the tone to 30 ms after."""
        rest = _drive_for(self.spont_per_s)
        at_threshold = (_drive_for(self.spont_per_s + _CRITERION_PER_S) - rest) / _MOST_DRIVE_PER_S
        above_db = parameters.number(level_db, "level_db") - self.tuning_db(freq_khz)
        strength = special.expit(above_db / _DB_PER_E + special.logit(at_threshold))
        time_ms = np.arange(*WINDOW_MS, _STEP_MS) + _STEP_MS / 2 - _DELAY_MS
        during, after = (time_ms > 0) & (time_ms < TONE_MS), time_ms > TONE_MS
        adapting = 1 + _ONSET_GAIN * np.exp(-time_ms[during] / _ADAPTATION_MS)
        drive = np.full(time_ms.size, rest)
        drive[during] += _MOST_DRIVE_PER_S * strength * adapting / adapting.mean()
        drive[after] *= 1 - strength * np.exp((TONE_MS - time_ms[after]) / _REBOUND_MS)
        trial, times_ms = refractory.spike_trains(
            drive, dt_ms=_STEP_MS, n_trials=parameters.whole(n_trials, "n_trials", low=1), rng=rng,
            dead_ms=_DEAD_MS, recovery_ms=_RECOVERY_MS,
        )  # fmt: skip
        return trial, times_ms + WINDOW_MS[0]
