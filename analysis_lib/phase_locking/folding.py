"""From the spikes of one level series to the phases of each level's steady response."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis_lib.phase_locking import drift, steady
from analysis_lib.phase_locking.depth import SHARPEST, Phases, depth_of
from analysis_lib.phase_locking.histogram import whole_cycles
from analysis_lib.phase_locking.tones import Tone

LOCKING_P = 0.001  # by Rayleigh's test, on the whole response
STEADY_P = 0.01  # on its steady part too: the onset alone can pass for locking
SEARCHED = 0.25  # of the stated frequency, to either side
CORRECTED = 0.05  # rounding to two figures does no more; beyond it, this is another tone


@dataclass(frozen=True)
class Steady:
    """One level's steady response: its phases, or the reason that there are none."""

    status: str
    phases: Phases | None = None
    window_ms: tuple[float, float] = (np.nan, np.nan)
    freq_khz: float = np.nan
    drift_cycles_per_trial: float = np.nan


class _Cut(NamedTuple):
    """The spikes of a tone in the whole cycles of a window."""

    tone: Tone
    window_ms: tuple[float, float]
    freq_khz: float
    times_ms: np.ndarray
    trial: np.ndarray
    phasor: np.ndarray

    def by_cycle(self) -> drift.Phasors:
        cycle = (self.times_ms - self.window_ms[0]) * self.freq_khz
        return drift.Phasors(cycle.astype(int), self.phasor)


def _cut(tone: Tone, window_ms: tuple[float, float], freq_khz: float, per_trial: float = 0) -> _Cut:
    window_ms = window_ms[0], window_ms[0] + max(whole_cycles(freq_khz, window_ms), 0) / freq_khz
    inside = tone.within((window_ms[0] - 1e-9, window_ms[1] - 1e-9))  # exact on a clock's ticks
    times_ms, trial = tone.times_ms[inside], tone.trial[inside]
    cycles = times_ms * freq_khz + tone.turn_cycles - per_trial * (trial - (tone.n_trials - 1) / 2)
    return _Cut(tone, window_ms, freq_khz, times_ms, trial, np.exp(2j * np.pi * cycles))


def _true_khz(cuts: Sequence[_Cut], stated_khz: float, *, locks: bool = False) -> float:
    """From spikes that were folded at the stated frequency."""
    advance = drift.turning([cut.by_cycle() for cut in cuts], SEARCHED, locks=locks)
    return stated_khz * (1 - advance)


def _summed(cuts: Sequence[_Cut], chance: float) -> tuple[complex, float]:
    """The sum of the phasors, and the length that random phases exceed with that chance."""
    phasor = np.concatenate([cut.phasor for cut in cuts])
    return complex(phasor.sum()), float(np.sqrt(-np.log(chance) * phasor.size))


def _steady_part(whole: _Cut, per_trial: float, direction: complex) -> _Cut:
    tone, freq_khz = whole.tone, whole.freq_khz
    heard = _cut(tone, (0, tone.end_ms), freq_khz, per_trial)
    if not heard.times_ms.size:
        return whole
    cosines = np.real(heard.phasor / direction)
    start_ms, stop_ms = steady.plateau_ms(
        heard.times_ms,
        cosines,
        depth_of(min(cosines.mean(), SHARPEST)),
        duration_ms=tone.duration_ms,
        rise_ms=tone.rise_ms,
        end_ms=heard.window_ms[1],
    )
    plateau = _cut(tone, (max(start_ms, tone.stated_ms[0]), stop_ms), freq_khz, per_trial)
    if not plateau.times_ms.size:
        return plateau
    n_cycles = whole_cycles(freq_khz, plateau.window_ms)
    counts = np.bincount(plateau.by_cycle().step, minlength=n_cycles)
    start_ms = plateau.window_ms[0] + steady.onset_cycles(counts, 1 / freq_khz) / freq_khz
    return _cut(tone, (start_ms, plateau.window_ms[1]), freq_khz, per_trial)


class _Level(NamedTuple):
    """A level that locks: its stated windows, its steady ones, and each tone's drift per trial."""

    whole: list[_Cut]
    steady: list[_Cut]
    per_trial: list[float]


def _locked(tones: Sequence[Tone], freq_khz: float) -> _Level | None:
    cuts = [_cut(tone, tone.stated_ms, freq_khz) for tone in tones]
    turns = [drift.turning([drift.Phasors(cut.trial, cut.phasor)], 0.5) for cut in cuts]
    cuts = [
        _cut(cut.tone, cut.window_ms, freq_khz, turn) if turn else cut
        for cut, turn in zip(cuts, turns, strict=True)
    ]
    total, needed = _summed(cuts, LOCKING_P)
    if abs(total) <= needed:
        return None
    parts = [_steady_part(*pair, total / abs(total)) for pair in zip(cuts, turns, strict=True)]
    return _Level(cuts, parts, turns)


def _refolded(level: _Level, freq_khz: float) -> list[_Cut]:
    pairs = zip(level.steady, level.per_trial, strict=True)
    return [_cut(cut.tone, cut.window_ms, freq_khz, turn) for cut, turn in pairs]


def _response(level: _Level, freq_khz: float, step_ms: float) -> Steady:
    cuts = level.steady if level.steady[0].freq_khz == freq_khz else _refolded(level, freq_khz)
    if not (cuts := [cut for cut in cuts if cut.window_ms[1] > cut.window_ms[0]]):
        return Steady("no steady part between the ramps")
    (whole, whole_needed), (part, part_needed) = (
        _summed(level.whole, LOCKING_P),
        _summed(cuts, STEADY_P),
    )
    if abs(part) <= part_needed:
        return Steady("no phase locking in the steady part")
    n_trials = [cut.tone.n_trials for cut in cuts]
    firsts = np.cumsum([0, *n_trials[:-1]])
    trial = np.concatenate([cut.trial + first for cut, first in zip(cuts, firsts, strict=True)])
    phasor = np.concatenate([cut.phasor for cut in cuts])
    if drift.wanders(drift.Phasors(trial, phasor)):
        return Steady("the phase drifts irregularly from trial to trial")
    starts_ms, stops_ms = np.transpose([cut.window_ms for cut in cuts])
    trial_s = np.repeat(stops_ms - starts_ms, n_trials) / 1000
    phases = Phases(
        cycles=np.angle(phasor) / (2 * np.pi) % 1,
        counts=np.ones(phasor.size),
        rate_per_s=phasor.size / trial_s.sum(),
        step_cycles=freq_khz * max(step_ms, *(cut.tone.resolution_ms for cut in cuts)),
        least=max(part_needed, whole_needed - (abs(whole) - abs(part))),
        trial=trial,
        trial_s=trial_s,
    )
    window_ms = starts_ms.min(), stops_ms.max()
    return Steady("ok", phases, window_ms, freq_khz, max(level.per_trial, key=abs))


def steady_responses(
    series: Sequence[Sequence[Tone]], stated_khz: float, step_ms: float
) -> list[Steady]:
    """For the tones of each level at one stated frequency, on a clock with steps of `step_ms`.

    The levels share the true frequency, so the loud ones find it for the soft ones.
    """
    stated = [_cut(tone, tone.stated_ms, stated_khz) for tones in series for tone in tones]
    freq_khz = _true_khz(stated, stated_khz)
    levels = [_locked(tones, freq_khz) for tones in series]
    if freq_khz != stated_khz:
        # The phase also moves with the level on a ramp, so the steady parts have the last word.
        cuts = [cut for level in levels if level for cut in _refolded(level, stated_khz)]
        freq_khz = _true_khz(cuts, stated_khz, locks=True)
    found = [
        _response(level, freq_khz, step_ms) if level else Steady("no phase locking")
        for level in levels
    ]
    if abs(freq_khz / stated_khz - 1) > CORRECTED:
        other = Steady(
            f"the phase drifts: the spikes follow {freq_khz:.4g} kHz. Is freq_khz right?"
        )
        return [other if one.phases else one for one in found]
    return found
