"""Spike trains on a session's clock, in seconds, cut into trials."""

import numpy as np

from analysis_lib.readers.common import limits
from analysis_lib.readers.common.raw import RawTable, counted

TICK_S = 5e-10  # times are compared and kept to the nanosecond
_NEEDED_S, _AFTER_S = 0.01, 0.05  # after a stimulus: what a response needs, and what is then taken
_FINE_MS = 0.01
_REFRACTORY_S = 6e-4  # one fibre does not fire twice within this time
_ENOUGH = 5  # spikes, or steps between them, to judge a clock by


def merged(intervals: np.ndarray) -> np.ndarray:
    """Intervals in order, with those that touch or overlap as one."""
    intervals = np.reshape(intervals, (-1, 2))
    if not intervals.size:
        return intervals
    begin, end = intervals[np.argsort(intervals[:, 0])].T
    end = np.maximum.accumulate(end)
    apart = begin[1:] > end[:-1] + 2 * TICK_S
    return np.column_stack([begin[np.r_[True, apart]], end[np.r_[apart, True]]])


def until(intervals: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The end of the interval in which each time lies; earlier than that time if there is none."""
    begin, end = merged(intervals).T
    return np.r_[-np.inf, end][np.searchsorted(begin, start + TICK_S, side="right")]


def next_after(begins: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.r_[np.sort(begins), np.inf][np.searchsorted(np.sort(begins), times + TICK_S)]


def single_step_ms(times: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The clock's step at the times `at`, if `times` were ever held in single precision; else 0."""
    times = times[np.isfinite(times)]
    single = times.astype(np.float32)
    # Round numbers such as 10.5 fit in single precision too, but leave its last digits unused.
    if (single == times).all() and (single.view(np.uint32) & 3).any():
        return np.spacing(np.abs(at).astype(np.float32)).astype(float) * 1e3
    return np.zeros(len(at))


def stops(
    raw: RawTable,
    trains: list[np.ndarray],
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    free: np.ndarray,
) -> np.ndarray:
    """Where each trial ends for each unit: later than `stop`, if the response would be cut off.

    `offset` is the end of each stimulus, and `free` (units by trials) how far a trial may go.
    A file without a spike between its trials is taken to have been recorded during them only.
    """
    short = stop < offset + _NEEDED_S - 1e-6
    later = np.where(short, np.maximum(stop, np.minimum(offset + _AFTER_S, free)), stop)
    between = (
        (train > until(np.column_stack([start, stop]), train) + 1e-4) & (train > start.min())
        for train in trains
    )
    if (later > stop + TICK_S).any() and any(outside.any() for outside in between):
        raw.note(
            f"{counted(int(short.sum()), 'trial')} stopped before the response could, so spikes "
            f"count until up to {_AFTER_S * 1e3:g} ms after the stimulus."
        )
        return later
    return np.broadcast_to(stop, free.shape)


def extras(
    notes: list[str], recorded_s: np.ndarray, duration_s: np.ndarray, step_ms: np.ndarray
) -> dict[str, np.ndarray]:
    """The columns `recorded_ms` and `resolution_ms`, each only where it may limit an analysis."""
    found = {}
    if (recorded_s < duration_s + _AFTER_S - 1e-6).any():
        found["recorded_ms"] = np.round(recorded_s * 1e3, 6)
        if (recorded_s < duration_s - 1e-6).any():
            notes.append(
                "the recording of some trials ends before their stimulus does: see recorded_ms."
            )
    if step_ms.max() > _FINE_MS:
        found["resolution_ms"] = step_ms
        notes.append(
            f"single precision has blurred the times, to steps of up to {step_ms.max():.2g} ms."
        )
    return found


def cut(
    raw: RawTable,
    trains: list[np.ndarray],
    kept: list[np.ndarray],
    start: np.ndarray,
    ends: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit, trial and session time of each row; an empty trial has one row, without a time."""
    rows, n_rows, n_outside = [], 0, 0
    for unit, (train, own) in enumerate(zip(trains, kept, strict=True)):
        times = np.append(np.sort(train[~np.isnan(train)]), np.nan)
        first = np.searchsorted(times, start[own] - TICK_S)
        counts = np.searchsorted(times, ends[unit, own] - TICK_S) - first
        lengths = np.maximum(counts, 1)
        n_rows += int(lengths.sum())
        limits.check_rows(raw.name, n_rows)
        shifts = np.where(counts > 0, first, len(times) - 1) - (np.cumsum(lengths) - lengths)
        index = np.arange(lengths.sum()) + np.repeat(shifts, lengths)
        n_outside += int((np.bincount(index, minlength=len(times))[:-1] == 0).sum())
        rows.append((np.full(len(index), unit), np.repeat(own, lengths), times[index]))
    if n_outside:
        raw.note(f"dropped {counted(n_outside, 'spike')} outside the trials.")
    unit_of, trial_of, times = (np.concatenate(part) for part in zip(*rows, strict=True))
    return unit_of, trial_of, times


def _piled_up_at_zero(times: np.ndarray, start: np.ndarray, stop: np.ndarray) -> bool:
    """Whether all lie within one trial's time of 0, as a unit that was lost at once cannot."""
    periods = np.diff(np.unique(start))
    reach = max(np.max(stop - start), np.median(periods) if periods.size else 0)
    if np.quantile(times, 0.95) > reach or np.mean(start >= reach - TICK_S) <= 0.5:
        return False
    steps = np.diff(times)
    n_too_close = np.count_nonzero(np.abs(steps) < _REFRACTORY_S)
    return bool(
        times.max() < start.min()
        or np.count_nonzero(steps < 0) >= 2
        or n_too_close >= max(_ENOUGH, 0.02 * steps.size)
    )


def _starts_again(train: np.ndarray, n_trials: int) -> bool:
    """Whether it is stored as about one rising run a trial, all over the same stretch of time."""
    run = np.cumsum(np.diff(train, prepend=train[:1]) < 0)
    if not max(_ENOUGH, n_trials / 4) <= run.max(initial=0) < n_trials:
        return False
    return bool(np.count_nonzero(np.diff(run[np.argsort(train)])) > 3 * n_trials)


def check_clock(
    raw: RawTable, trains: list[np.ndarray], start: np.ndarray, stop: np.ndarray
) -> None:
    """The spikes must be on the trials' clock, and in its unit."""
    times = np.concatenate(trains)
    if (times := times[np.isfinite(times)]).size < _ENOUGH:
        return
    if _piled_up_at_zero(times, start, stop) or any(_starts_again(t, len(start)) for t in trains):
        raise raw.error(
            "the spike times seem to count from each trial's start, and not on the session's "
            "clock, as the trials do. Give them in seconds, and add to each its trial's start."
        )
    if np.mean(times > 50 * stop.max()) > 0.8:
        raise raw.error(
            f"most spike_times lie far beyond the last trial, which stops at {stop.max():g} s. "
            "Give them in seconds on the session's clock, not in milliseconds or samples."
        )


def check_onsets(raw: RawTable, times: np.ndarray, onsets: np.ndarray) -> None:
    """Each spike's onset is to be subtracted from its time, so both must be on one clock."""
    fired = np.isfinite(times)
    if fired.sum() >= _ENOUGH and np.median(onsets[fired]) > 2 * np.abs(times[fired]).max():
        raise raw.question(
            "most onsets come long after the last spike, so the spike times are not on the onsets' "
            "clock. If they already count from each onset, give the parameter columns: "
            '{"onset_s": null}.'
        )
