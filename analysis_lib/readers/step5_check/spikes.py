"""Whether spike times can be in their unit, and are spikes rather than padding."""

import numpy as np
import pandas as pd

from analysis_lib.readers.common.ordering import run_starts, sort_key
from analysis_lib.readers.common.raw import RawTable, counted
from analysis_lib.readers.step5_check.cells import first_row, unit_cure

_EARLY_MS = 0.5  # no fibre answers sooner
_CLICK_SWEEP_S = 0.1  # what is recorded after a click, however short the click is
_LATE_MS = 1500  # a click latency of 1.5 ms, mistaken for seconds
_NAME_IT = ' (if a column holds it, give the parameter columns: {"onset_s": "its name"})'


def _check_spike_unit(
    raw: RawTable, frame: pd.DataFrame, starts: np.ndarray, n_spikes: int
) -> None:
    times = frame["time_ms"].to_numpy()
    durations = np.broadcast_to(frame.get("duration_ms", np.nan), times.shape)
    latest = max(np.nanmax(times), -np.nanmin(times))
    if latest > _LATE_MS:
        late = np.abs(times) > np.fmax(50 * durations, _LATE_MS)
        if late.sum() > n_spikes / 2:
            known = not np.isnan(duration := durations[late][0])
            raise raw.error(
                f"most spike times are far beyond the stimulus: here {times[late][0]:g} ms"
                + (f" for a duration of {duration:g} ms" if known else "")
                + f". {unit_cure('time_ms')} Count times from each stimulus onset"
                + _NAME_IT
                + (", and check the duration's unit too." if known else "."),
                first_row(frame, late),
            )
    known = not np.isnan(longest := np.fmax.reduce(durations))
    if n_spikes >= 5 and latest <= (max(longest / 50, _CLICK_SWEEP_S) if known else _EARLY_MS):
        # Seconds labelled as milliseconds: before any latency, or within the refractory period.
        gaps = np.diff(times)[~starts[1:]]
        intervals = gaps[gaps > 0]
        if latest < _EARLY_MS or (intervals.size >= 3 and np.median(intervals) < 0.2):
            raise raw.error(
                f"all spike times lie within {latest:g} ms of the onset"
                + (f" of a stimulus that lasts {longest:g} ms" if known else "")
                + f". {unit_cure('time_ms')}"
            )


def _check_origin(raw: RawTable, frame: pd.DataFrame, starts: np.ndarray) -> None:
    """On a session's clock, the spikes of one trial are over before those of the next begin."""
    firsts = np.flatnonzero(starts)
    times = frame["time_ms"].to_numpy()
    first, last = np.fmin.reduceat(times, firsts), np.fmax.reduceat(times, firsts)
    same = ~run_starts([sort_key(frame[name].take(firsts)) for name in ("fibre", "level_db")])[1:]
    judged = same & np.isfinite(first[1:] + last[:-1])
    later = np.count_nonzero(judged & (first[1:] > last[:-1]))
    longest = np.fmax.reduce(np.asarray(frame.get("duration_ms", [np.nan]), dtype=float))
    late = np.count_nonzero(first > np.fmax(2 * longest, 100)) > np.isfinite(first).sum() / 2
    if late and later >= max(4, 0.9 * judged.sum()):
        raise raw.question(
            "the spikes of each trial come after those of the one before, as on a session's "
            f"clock. Count the times from each trial's stimulus onset{_NAME_IT}. If they already "
            'do, give columns: {"onset_s": null}.'
        )


def check(raw: RawTable, frame: pd.DataFrame, keys: list[str], *, from_onset: bool) -> pd.DataFrame:
    """With `from_onset`, the user has said that the times count from the onset as they are."""
    times = frame["time_ms"].to_numpy()
    starts = run_starts([sort_key(frame[name]) for name in keys[:-1]])
    empty = np.isnan(times)
    if n_spikes := len(times) - int(np.count_nonzero(empty)):
        _check_spike_unit(raw, frame, starts, n_spikes)
        if not from_onset:
            _check_origin(raw, frame, starts)
    repeats = (times[1:] == times[:-1]) & ~starts[1:]
    if twins := int(np.count_nonzero(repeats)):
        if np.count_nonzero(zeros := repeats & (times[1:] == 0)) > max(2, twins / 2):
            raise raw.error(
                "several spikes of one trial lie at exactly 0, like the padding of a matrix. "
                "Pad with NaN or empty cells, not with zeros.",
                frame.index[1:][np.argmax(zeros)],
            )
        raw.note(f"kept {counted(twins, 'spike')} at the same time as another of the same trial.")
    if silent := int(np.isnan(frame["level_db"].to_numpy()[starts]).sum()):
        raw.note(f"took {counted(silent, 'trial')} without a level to be silent.")
    if n_spikes == 0:
        raw.note("no trial has a spike.")
    if (spare := empty & ~starts).any():
        if raw.last_row_open and frame.index.max() in frame.index[spare]:
            raise raw.error(
                "the file is cut off before this row's time. Export it again.", frame.index.max()
            )
        raw.note(f"dropped {counted(int(spare.sum()), 'empty time')} in trials with another row.")
        return frame[~spare]
    return frame
