"""A spike table as the trials of each stimulus, their plain period histogram, and its checks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib import spikes
from analysis_lib.phase_locking.histogram import bin_counts, labelled, whole_cycles

FASTEST_PER_S = 1000  # of a mean rate: the refractory period allows no more
COARSEST_CYCLES = 0.15  # a longer clock step hides the shape of the histogram


class Condition(NamedTuple):
    fibre: str
    level_db: float  # NaN for silence
    freq_khz: float


@dataclass(frozen=True)
class Tone:
    """The trials of a condition that share their duration, ramps, polarity and end of recording."""

    times_ms: np.ndarray  # NaN for a trial without spikes
    trial: np.ndarray  # from 0, in order
    n_trials: int
    duration_ms: float
    rise_ms: float | None
    turn_cycles: float  # a half for rarefaction
    skip_ms: float
    end_ms: float  # of the tone, or of the recording if that is earlier
    resolution_ms: float
    response_ends_ms: float = np.nan  # if that is well before the stated end

    @property
    def stated_ms(self) -> tuple[float, float]:
        """What the table says is steady. On a ramp the pressure is less than the level says."""
        rise_ms = self.rise_ms or 0.0
        return max(self.skip_ms, rise_ms), min(self.duration_ms - rise_ms, self.end_ms)

    def within(self, window_ms: tuple[float, float]) -> np.ndarray:
        return (self.times_ms >= window_ms[0]) & (self.times_ms < window_ms[1])


def by_condition(table: pd.DataFrame, skip_ms: float) -> dict[Condition, list[Tone]]:
    """Trial numbers may restart with each duration, rise time or polarity."""
    table = table.assign(
        rise_ms=table.get("rise_ms", np.nan),
        turn=0.5 * (table.get("polarity", "") == "rarefaction"),
        end_ms=np.fmin(table.get("recorded_ms", np.inf), table.duration_ms),
    )
    keys = [*Condition._fields, "duration_ms", "rise_ms", "turn", "end_ms"]
    group = table.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
    order = np.argsort(group, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(table) else []
    stimuli = table[keys].iloc[[at[0] for at in members]].itertuples(index=False)
    times_ms, trials = table.time_ms.to_numpy(float), pd.factorize(table.trial, sort=True)[0]
    resolution_ms = np.nan_to_num(np.broadcast_to(table.get("resolution_ms", 0.0), len(table)))
    found: dict[Condition, list[Tone]] = {}
    for at, (fibre, *tone, duration_ms, rise_ms, turn, end_ms) in zip(
        members, stimuli, strict=True
    ):
        numbers, trial = np.unique(trials[at], return_inverse=True)
        rise_ms = None if np.isnan(rise_ms) else rise_ms
        stimulus = duration_ms, rise_ms, turn, skip_ms, end_ms, resolution_ms[at].max()
        condition = Condition(fibre, *(np.nan if np.isnan(x) else x for x in tone))  # one NaN key
        found.setdefault(condition, []).append(Tone(times_ms[at], trial, numbers.size, *stimulus))
    return found


def unusable(status: str) -> xr.DataArray:
    return labelled([np.nan], np.nan).assign_attrs(status=status)


def whole_histogram(
    condition: Condition, tones: list[Tone], bins: int, step_ms: float
) -> xr.DataArray:
    """The spikes of the stated window, folded at the stated frequency, as the paper does it."""
    freq_khz, silent = condition.freq_khz, np.isnan(condition.level_db)
    if np.isnan(freq_khz) and not silent:
        return unusable("no frequency given")
    counts, exposure_s, doubt = np.zeros(1 if silent else bins), 0.0, None
    for tone in tones:
        window_ms = tone.stated_ms
        played_ms = window_ms[0], tone.duration_ms - (tone.rise_ms or 0)
        if not tone.duration_ms > 0 or not (silent or whole_cycles(freq_khz, played_ms) >= 1):
            return unusable(
                f"no whole cycle in the steady part of a {tone.duration_ms:g} ms tone, "
                "after skip_ms"
            )
        if tone.resolution_ms < 1 and spikes.listed_twice(tone.trial, tone.times_ms):
            return unusable("many spikes are listed twice, or are not of one fibre")
        if 10 * (n_lost := _n_lost(tone)) >= tone.n_trials:
            doubt = (
                f"{n_lost} of {tone.n_trials} trials are empty amid steady firing: "
                "lost or rejected?"
            )
        if silent:
            counts += np.count_nonzero(tone.within((0, tone.end_ms)))
            exposure_s += tone.n_trials * max(tone.end_ms, 0) / 1000
        elif (cycles := whole_cycles(freq_khz, window_ms)) >= 1:
            turn_ms = tone.turn_cycles / freq_khz
            start_ms = window_ms[0] + turn_ms
            counts += bin_counts(tone.times_ms + turn_ms, freq_khz, start_ms, cycles, bins)
            exposure_s += tone.n_trials * cycles / (1000 * freq_khz * bins)
    if not exposure_s:
        return unusable("the recording ends before the first whole cycle")
    rate_per_s = counts.mean() / exposure_s
    if rate_per_s > FASTEST_PER_S:
        return unusable(f"over {FASTEST_PER_S} spikes/s: trials or fibres have been pooled")
    if not silent and (doubt := doubt or _doubt(tones, freq_khz, step_ms)):
        return labelled([rate_per_s], exposure_s * bins).assign_attrs(status=doubt)
    return labelled(counts / exposure_s, exposure_s)


def _n_lost(tone: Tone) -> int:
    """The trials without a spike, if the others fire too steadily for that to be chance.

    Bursts can leave many trials empty, but they leave some nearly empty too.
    """
    counts = np.bincount(tone.trial, np.isfinite(tone.times_ms))
    during = np.bincount(tone.trial, tone.within((0, tone.end_ms)))[counts > 0]
    steady = during.size >= 3 and during.min() >= 3 and np.median(during) >= 8
    return counts.size - during.size if steady else 0


def _doubt(tones: list[Tone], freq_khz: float, step_ms: float) -> str | None:
    """Why the phases of these spikes say nothing, although their number does."""
    if (blur_ms := max(tone.resolution_ms for tone in tones)) * freq_khz > COARSEST_CYCLES:
        return f"single precision has blurred the times, to steps of {blur_ms:.2g} ms"
    if step_ms * freq_khz > COARSEST_CYCLES:
        return f"the clock's steps of {step_ms:.2g} ms are too coarse for this frequency"
    times_ms = np.concatenate([tone.times_ms[tone.within(tone.stated_ms)] for tone in tones])
    if times_ms.size >= 10 and min(tone.duration_ms for tone in tones) * freq_khz >= 20:
        first_ms, last_ms = np.percentile(times_ms, [5, 95])
        if 0 < (last_ms - first_ms) * freq_khz < 2:
            return "spikes only at one time after the onset, which is not phase locking"
    return None
