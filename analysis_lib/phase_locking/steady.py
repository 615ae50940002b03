"""When a response is steady: after the latency, the rise and the onset peak, and before the fall.

The tone's envelope reaches the fibre after a latency, and has two ramps of one length. Each pair
of latency and ramp is weighed by its likelihood. A moment is steady if the envelope, averaged with
those weights, is nearly full. So few spikes give a cautious window, and many an exact one.
"""

from functools import lru_cache

import numpy as np
from scipy import special

LATENCIES_MS = np.r_[0:10:0.5, 10:21:2.0]
RAMPS_MS = np.geomspace(0.5, 32, 16)  # where none is stated
RINGING_MS = np.array([0, 0.5, 1, 2, 4])  # that the cochlea may add to a stated ramp
_ONSET_MS = 15  # a response that is over by then has no steady part
_SURE = 11  # twice the log of odds of 250 to 1
_HEIGHTS = np.linspace(0, 1, 33)  # of the envelope
_DEPTHS = np.geomspace(0.6, 6, 60)  # of the steady locking, over that of the whole tone
_FLOORS = np.geomspace(0.01, 10, 16)  # the rate without the tone, over what the tone adds
_PEAKS, _DECAYS_MS = np.geomspace(0.1, 6, 14), np.geomspace(2, 20, 5)  # of the onset peak


@lru_cache(maxsize=32)
def _envelopes(duration_ms: float, rise_ms: float | None, end_ms: float) -> tuple[np.ndarray, ...]:
    """Time bins, each envelope's height in each, and its slot among envelopes by `_HEIGHTS`."""
    ramps_ms = RAMPS_MS if rise_ms is None else np.maximum(rise_ms + RINGING_MS, 0.1)
    ramps_ms = ramps_ms[ramps_ms <= max(duration_ms / 2, ramps_ms[0])]
    near_ms = np.linspace(0, ramps_ms[-1] + LATENCIES_MS[-1], 41)  # the middle needs no bins
    edges_ms = np.r_[near_ms, duration_ms - near_ms[near_ms < ramps_ms[-1] + 2]]
    if end_ms < 2 * near_ms[-1]:
        edges_ms = np.linspace(0, end_ms, 51)
    edges_ms = np.unique(np.clip(edges_ms, 0, end_ms))
    latency_ms, ramp_ms = (x.reshape(-1, 1) for x in np.meshgrid(LATENCIES_MS, ramps_ms))
    heard_ms = (edges_ms[:-1] + edges_ms[1:]) / 2 - latency_ms
    risen = np.clip(np.minimum(heard_ms, duration_ms - heard_ms) / ramp_ms, 0, 1)
    height = np.sin(np.pi / 2 * risen) ** 2
    slot = np.rint(height * (_HEIGHTS.size - 1)) + _HEIGHTS.size * np.arange(len(height))[:, None]
    return edges_ms, height, slot.astype(int)


def _weights(log_likelihood: np.ndarray, log_none: float) -> np.ndarray:
    """The chance of each row, whatever the column. `log_none` is a rival as likely as all rows."""
    top = max(log_likelihood.max(), log_none)
    chance = np.exp(np.maximum(log_likelihood - top, -200)).mean(axis=1) / len(log_likelihood)
    return chance / (chance.sum() + np.exp(log_none - top))


def _shares(edges_cycles: np.ndarray, depth: float) -> np.ndarray:
    """The share of a steady response's spikes in each bin: a short bin may fall in a trough."""
    rate = np.exp(depth * (np.cos(2 * np.pi * (np.arange(64) + 0.5) / 64) - 1))
    whole, part = np.divmod(edges_cycles, 1)
    due = whole + np.interp(64 * part, np.arange(65), np.r_[0, rate.cumsum()] / rate.sum())
    return np.diff(due) / (due[-1] - due[0])


def plateau_ms(
    times_ms: np.ndarray,
    cosines: np.ndarray,
    depth: float,
    *,
    freq_khz: float,
    peak_ms: float,
    duration_ms: float,
    rise_ms: float | None,
    end_ms: float,
) -> tuple[float, float]:
    """The time between the ramps, as the fibre hears them, from the spikes up to `end_ms`.

    `cosines` are those of the spikes' angles from their mean phase, which the tone has at
    `peak_ms`, and `depth` is their αP.

    The locking and the rate must each have reached their plateau. Adaptation changes the rate and
    can hide a ramp there, but the phases of the spikes still show it.
    """
    edges_ms, height, slot = _envelopes(duration_ms, rise_ms, end_ms)
    where = np.searchsorted(edges_ms[1:-1], times_ms, side="right")
    counts, locked = (np.bincount(where, x, edges_ms.size - 1) for x in (None, cosines))
    at_height = np.bincount(slot.ravel(), np.tile(counts, len(slot)), len(slot) * _HEIGHTS.size)
    at_height = at_height.reshape(len(slot), -1)

    depths = np.outer(_HEIGHTS, depth * _DEPTHS)
    of_phases = np.outer(height @ locked, depths[-1]) - at_height @ log_i0(depths)
    areas = (height @ _shares((edges_ms - peak_ms) * freq_khz, depth))[:, None] + _FLOORS
    of_times = at_height @ np.log(_HEIGHTS[:, None] + _FLOORS) - times_ms.size * np.log(areas)
    shortfall = np.maximum(
        _weights(of_phases, -np.inf) @ (1 - height),
        _weights(of_times, 0.0) @ (1 - height),  # a soft tone may not change the rate
    )
    steady = np.flatnonzero(shortfall <= _tolerance(times_ms.size))
    return (edges_ms[steady[0]], edges_ms[steady[-1] + 1]) if steady.size else (0.0, 0.0)


def early_end_ms(times_ms: np.ndarray, cosines: np.ndarray, end_ms: float) -> float:
    """When a sustained response falls to half, if it is surely gone before `end_ms`; else NaN.

    The running sum of the cosines climbs while the fibre locks, and then stays level. Less a line
    of half that slope, it peaks at the change. This is Page's cumulative-sum test.
    """
    order = np.argsort(times_ms)
    times_ms, cosines = times_ms[order], cosines[order]
    summed = cosines.cumsum()
    last = np.argmax(summed / np.sqrt(times_ms + 2 * _ONSET_MS))  # a first guess, past the onset
    for _ in range(3):
        last_ms = max(times_ms[last], 1e-9)
        late = cosines[np.searchsorted(times_ms, last_ms / 2) : last + 1]
        slope = late.sum() / last_ms
        last, final = np.argmax(summed - slope * times_ms), summed[last]
    after, due = summed[-1] - final, 2 * slope * (end_ms - last_ms)
    # Twice the log likelihood ratios: of locking in the later half, and of none after it.
    sustained = late.sum() ** 2 / max(late @ late, 1e-9)
    ended = sustained * (due - 2 * after) / max(late.sum(), 1e-9)
    is_sure = sustained > _SURE / 2 and ended > _SURE and after < due / 4
    return float(last_ms) if is_sure and last_ms > _ONSET_MS else np.nan


def onset_cycles(counts: np.ndarray, period_ms: float) -> int:
    """How many of these cycles, at most a third, to leave out as the onset peak of the rate."""
    firsts = np.unique(np.rint(np.geomspace(1, counts.size + 1, 30)).astype(int)) - 1
    widths, counted = np.diff(firsts), np.add.reduceat(counts, firsts[:-1])
    fading = -np.diff(np.exp(-np.outer(period_ms / _DECAYS_MS, firsts))) / widths
    fading *= _DECAYS_MS[:, None] / period_ms  # now the mean of exp(−t/decay) in each bin
    excess = (_PEAKS[:, None, None] * fading).reshape(-1, widths.size)
    fits = np.log1p(excess) @ counted - counts.sum() * np.log1p(excess @ widths / counts.size)
    expected = _weights(fits[:, None], 0.0) @ excess
    left_in = np.cumsum((expected * widths)[::-1])[::-1] / (counts.size - firsts[:-1])
    enough = firsts[:-1][left_in <= _tolerance(counts.sum()) / 3]
    return int(enough.min(initial=counts.size // 3))


def _tolerance(n_spikes: int) -> float:
    """A departure from the steady state that counting noise would hide, and at most 30%."""
    return min(0.3, 2 / np.sqrt(n_spikes + 1))


def log_i0(x: np.ndarray) -> np.ndarray:
    return np.log(special.i0e(x)) + x
