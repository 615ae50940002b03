"""A model as an experimenter meets it: a fibre to play sounds to, and to find the threshold of."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis_lib import latency, printed

Model = Callable[..., Any]
Trials = list[np.ndarray]

SAMPLE_RATE_HZ = 100_000
STEP_MS = 1000 / SAMPLE_RATE_HZ
QUIET_MS = 10  # before and after every sound
SEARCH_DB = (-30, 110)
_BURST_MS, _BURST_RISE_MS, _BURSTS = 50, 2.5, 30
HORST = printed.load("horst_2018").methods


class Untestable(Exception):
    """The model gave a test nothing to measure. The message says why."""


def tone(freq_khz: float, level_db: float, rise_ms: float, duration_ms: float) -> np.ndarray:
    """A tone burst in Pa that rises and falls as a squared cosine."""
    time_ms = np.arange(round(duration_ms / STEP_MS)) * STEP_MS
    envelope = latency.envelope(time_ms, level_db, rise_ms, duration_ms)
    return envelope * np.sin(2 * np.pi * freq_khz * time_ms)


def silence(duration_ms: float) -> np.ndarray:
    return np.zeros(round(duration_ms / STEP_MS))


def count(trials: Trials, start_ms: float, stop_ms: float) -> float:
    """The spikes per trial in a window."""
    times = np.concatenate(trials)
    return np.count_nonzero((times >= start_ms) & (times < stop_ms)) / len(trials)


def _checked(result: Any, n_trials: int, n_samples: int) -> Trials:
    wanted = f"The model must return a list of {n_trials} arrays of spike times in ms, one a trial"
    if not isinstance(result, list | tuple) and not getattr(result, "ndim", 0):
        raise Untestable(f"{wanted}, not a {type(result).__name__}.")
    try:
        trials = [np.asarray(trial, dtype=float) for trial in result]
    except (TypeError, ValueError):
        raise Untestable(f"{wanted}, but a trial holds other things than numbers.") from None
    if shapes := [trial.shape for trial in trials if trial.ndim != 1]:
        found = f"has the shape {shapes[0]}" if shapes[0] else "is a single number"
        raise Untestable(f"{wanted}, but an item {found}.")
    if len(trials) != n_trials:
        raise Untestable(f"{wanted}, not of {len(trials)}.")
    if all(trial.size == n_samples for trial in trials):
        raise Untestable(f"{wanted}, not a value for each sample.")
    times, length_ms = np.concatenate(trials), n_samples * STEP_MS
    if not np.isfinite(times).all():
        raise Untestable(f"{wanted}, without NaN or infinity. A silent trial is an empty array.")
    # A model's own delay may carry a spike a little beyond the sound, where no test looks.
    if (stray := times[(times < -QUIET_MS) | (times > 2 * length_ms + QUIET_MS)]).size:
        raise Untestable(
            f"{wanted}, but one is {stray[0]:g} in a sound of {length_ms:g} ms. "
            "Count from the start of each trial, and not in samples."
        )
    if np.count_nonzero(times) >= 5 and times.max() < 2 * length_ms / 1000:
        raise Untestable(f"{wanted}, but all are below {times.max():.2g}. Are they in seconds?")
    return trials


@dataclass
class Fibre:
    model: Model
    cf_khz: float
    spont_per_s: float  # as asked for; the tests measure what the model makes of it
    rng: np.random.Generator
    fired: bool = False

    @property
    def name(self) -> str:
        return f"{self.cf_khz:g} kHz, {self.spont_per_s:g} spikes/s"

    def hear(self, sound_pa: np.ndarray, n_trials: int) -> Trials:
        """Each trial's spike times in ms from the start of the sound."""
        pressure_pa = np.pad(sound_pa, round(QUIET_MS / STEP_MS))
        try:
            result = self.model(
                pressure_pa, SAMPLE_RATE_HZ,
                cf_khz=self.cf_khz, spont_per_s=self.spont_per_s, n_trials=n_trials, rng=self.rng,
            )  # fmt: skip
        except (Exception, SystemExit) as error:
            inside = traceback.extract_tb(error.__traceback__)[1:]
            place = f" in {inside[-1].name}, line {inside[-1].lineno}," if inside else ""
            raise Untestable(
                f"The model raised {type(error).__name__}{place} for the fibre of {self.name}: "
                f"{str(error).rstrip('.')}."
            ) from None
        trials = _checked(result, n_trials, pressure_pa.size)
        self.fired |= any(trial.size for trial in trials)
        return [trial - QUIET_MS for trial in trials]

    def resting_per_s(self) -> float:
        return count(self.hear(silence(1000), HORST.spont_window_s), 0, 1000)

    def threshold_db(self, freq_khz: float, resting_per_s: float, start_db: float = 30) -> float:
        """The level at which a 50 ms burst adds one spike, as in Horst's and Versnel's methods."""
        needed = (resting_per_s + HORST.threshold_criterion_per_s) * _BURST_MS / 1000

        def excess(level_db: float) -> float:
            trials = self.hear(tone(freq_khz, level_db, _BURST_RISE_MS, _BURST_MS), _BURSTS)
            return count(trials, 1, 1 + _BURST_MS) - needed

        return track(excess, start_db)

    def no_threshold(self, sound: str) -> Untestable:
        if not self.fired:
            return Untestable(f"The model never fired for the fibre of {self.name}.")
        return Untestable(
            f"The fibre of {self.name} has no threshold for {sound} from {SEARCH_DB[0]} to "
            f"{SEARCH_DB[1]} dB SPL: its firing does not rise enough with level."
        )


def track(excess: Callable[[float], float], level_db: float) -> float:
    """Step by 8 dB until `excess` changes sign, then close in to 1 dB. NaN if it never does."""
    above = excess(level_db) >= 0
    step_db = -8.0 if above else 8.0
    while (excess(level_db + step_db) >= 0) == above:
        level_db += step_db
        if not SEARCH_DB[0] < level_db < SEARCH_DB[1]:
            return np.nan
    level_db += step_db / 2
    for half_db in (2, 1, 0.5):
        level_db += -half_db if excess(level_db) >= 0 else half_db
    return level_db
