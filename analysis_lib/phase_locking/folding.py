"""From the spikes of one level series to the phases of each level's steady response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
_EDGE_MS = 1e-9  # keeps a window exact on the ticks of a clock


@dataclass(frozen=True)
class Steady:
    """One level's steady response: its phases, or the reason that there are none."""

    status: str
    phases: Phases | None = None
    window_ms: tuple[float, float] = (np.nan, np.nan)
    freq_khz: float = np.nan
    drift_cycles_per_trial: float = np.nan
    ends_ms: float = np.nan


class _Cut(NamedTuple):
    """The spikes of a tone within a window, folded at a frequency."""

    tone: Tone
    freq_khz: float
    per_trial: float  # the drift that was taken out, in cycles
    window_ms: tuple[float, float]
    times_ms: np.ndarray
    trial: np.ndarray
    phasor: np.ndarray

    def cycles_in(self, start_ms: float, stop_ms: float) -> "_Cut":
        """Whole cycles only, since a part of one would favour some phases."""
        n_cycles = max(whole_cycles(self.freq_khz, (start_ms, stop_ms)), 0)
        stop_ms = start_ms + n_cycles / self.freq_khz
        inside = (self.times_ms >= start_ms - _EDGE_MS) & (self.times_ms < stop_ms - _EDGE_MS)
        spikes = self.times_ms[inside], self.trial[inside], self.phasor[inside]
        return _Cut(self.tone, self.freq_khz, self.per_trial, (start_ms, stop_ms), *spikes)

    def stated(self) -> "_Cut":
        return self.cycles_in(*self.tone.stated_ms)

    def at(self, freq_khz: float) -> "_Cut":
        if freq_khz == self.freq_khz:
            return self
        return _fold(self.tone, freq_khz, self.per_trial).cycles_in(*self.window_ms)

    def by_cycle(self) -> drift.Phasors:
        cycle = (self.times_ms - self.window_ms[0]) * self.freq_khz
        return drift.Phasors(cycle.astype(int), self.phasor)


class _Level(NamedTuple):
    """A level that locks: for each of its tones, the stated window and the steady one."""

    whole: list[_Cut]
    steady: list[_Cut]


def _fold(tone: Tone, freq_khz: float, per_trial: float = 0.0) -> _Cut:
    heard = tone.within((0, tone.end_ms))
    times_ms, trial = tone.times_ms[heard], tone.trial[heard]
    cycles = times_ms * freq_khz + tone.turn_cycles - per_trial * (trial - (tone.n_trials - 1) / 2)
    phasor = np.exp(2j * np.pi * cycles)
    return _Cut(tone, freq_khz, per_trial, (0, tone.end_ms), times_ms, trial, phasor)


def _true_khz(cuts: Sequence[_Cut], stated_khz: float, *, locks: bool = False) -> float:
    """From spikes that were folded at the stated frequency."""
    advance = drift.turning([cut.by_cycle() for cut in cuts], SEARCHED, locks=locks)
    return stated_khz * (1 - advance)


def _trials_aligned(heard: _Cut) -> _Cut:
    stated = heard.stated()
    per_trial = drift.turning([drift.Phasors(stated.trial, stated.phasor)], 0.5)
    return _fold(heard.tone, heard.freq_khz, per_trial) if per_trial else heard


def _summed(cuts: Sequence[_Cut], chance: float) -> tuple[complex, float]:
    """The sum of the phasors, and the length that random phases exceed with that chance."""
    phasor = np.concatenate([cut.phasor for cut in cuts])
    return complex(phasor.sum()), float(np.sqrt(-np.log(chance) * phasor.size))


def _steady_part(heard: _Cut, direction: complex) -> _Cut:
    tone, freq_khz = heard.tone, heard.freq_khz
    if not heard.times_ms.size or whole_cycles(freq_khz, tone.stated_ms) < 1:
        return heard.stated()
    cosines = np.real(heard.phasor * direction.conjugate())
    ends_ms = steady.early_end_ms(heard.times_ms, cosines, tone.end_ms)
    ramp_ms = tone.rise_ms or min(steady.RAMPS_MS[-1], tone.duration_ms / 2)
    if is_early := ends_ms < tone.duration_ms - ramp_ms / 2:  # no fall explains it
        tone = replace(tone, end_ms=ends_ms, response_ends_ms=ends_ms)
        heard, cosines = _fold(tone, freq_khz, heard.per_trial), cosines[heard.times_ms < ends_ms]
    start_ms, stop_ms = steady.plateau_ms(
        heard.times_ms,
        cosines,
        depth_of(min(cosines.mean(), SHARPEST)),
        freq_khz=freq_khz,
        peak_ms=float(np.angle(direction) / (2 * np.pi) - tone.turn_cycles) / freq_khz,
        duration_ms=tone.duration_ms,
        rise_ms=tone.rise_ms,
        end_ms=tone.end_ms,
    )
    if is_early:  # half of the fall is still in, and the fall is no longer than the rise
        stop_ms = min(stop_ms, ends_ms - start_ms / 2)
    start_ms = max(start_ms, tone.stated_ms[0])
    plateau = heard.cycles_in(start_ms, stop_ms)
    if not plateau.times_ms.size:
        return plateau
    n_cycles = whole_cycles(freq_khz, plateau.window_ms)
    counts = np.bincount(plateau.by_cycle().step, minlength=n_cycles)
    start_ms += steady.onset_cycles(counts, 1 / freq_khz) / freq_khz
    return plateau.cycles_in(start_ms, plateau.window_ms[1])


def _locked(heard: Sequence[_Cut]) -> _Level | None:
    heard = [_trials_aligned(cut) for cut in heard]
    whole = [cut.stated() for cut in heard]
    total, needed = _summed(whole, LOCKING_P)
    if abs(total) <= needed:
        return None
    return _Level(whole, [_steady_part(cut, total / abs(total)) for cut in heard])


def _response(level: _Level, freq_khz: float, step_ms: float) -> Steady:
    cuts = [cut.at(freq_khz) for cut in level.steady]
    if not (cuts := [cut for cut in cuts if cut.window_ms[1] > cut.window_ms[0]]):
        return Steady("no steady part between the ramps")
    whole, whole_needed = _summed(level.whole, LOCKING_P)
    part, part_needed = _summed(cuts, STEADY_P)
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
    per_trial = max((cut.per_trial for cut in cuts), key=abs)
    ends_ms = np.fmin.reduce([cut.tone.response_ends_ms for cut in cuts])
    return Steady("ok", phases, window_ms, freq_khz, per_trial, ends_ms)


def steady_responses(
    series: Sequence[Sequence[Tone]], stated_khz: float, step_ms: float
) -> list[Steady]:
    """For the tones of each level at one stated frequency, on a clock with steps of `step_ms`.

    The levels share the true frequency, so the loud ones find it for the soft ones.
    """
    heard = [[_fold(tone, stated_khz) for tone in tones] for tones in series]
    freq_khz = _true_khz([cut.stated() for cuts in heard for cut in cuts], stated_khz)
    if freq_khz != stated_khz:
        heard = [[_fold(tone, freq_khz) for tone in tones] for tones in series]
    levels = [_locked(cuts) for cuts in heard]
    if freq_khz != stated_khz:
        # The phase also moves with the level on a ramp, so the steady parts have the last word.
        cuts = [cut.at(stated_khz) for level in levels if level for cut in level.steady]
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
