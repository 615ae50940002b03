"""Spike trains on a session's clock, in seconds, cut into trials."""

import numpy as np

from analysis_lib.readers.common import limits
from analysis_lib.readers.common.raw import RawTable, counted

TICK_S = 5e-10  # times are compared and kept to the nanosecond
_NEEDED_S, _AFTER_S = 0.01, 0.05  # after a stimulus: what a response needs, and what is then taken
_FINE_MS = 0.01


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


def check_clock(raw: RawTable, trains: list[np.ndarray], stop: np.ndarray) -> None:
    end, n_spikes = stop.max(initial=0), sum(len(train) for train in trains)
    n_late = sum(int(np.count_nonzero(train > 50 * end)) for train in trains)
    if n_spikes >= 5 and n_late > 0.8 * n_spikes:
        raise raw.error(
            f"most spike_times lie far beyond the last trial, which stops at {end:g} s. "
            "Give them in seconds on the session's clock, not in milliseconds or samples."
        )
