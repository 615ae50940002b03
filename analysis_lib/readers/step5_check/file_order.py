"""What the order of a file's spikes shows: padding, and trial numbers that are used twice."""

import numpy as np
import pandas as pd

from analysis_lib.readers.common.ordering import groups
from analysis_lib.readers.common.raw import RawTable, counted, shown


def _all_followed(frame: pd.DataFrame, keys: list[str], rows: np.ndarray) -> bool:
    """Whether the next row after each is a later spike of its trial. This spares a sort."""
    own, after = (frame[keys].take(at) for at in (rows, np.minimum(rows + 1, len(frame) - 1)))
    return bool((after["time_ms"].to_numpy() > own["time_ms"].to_numpy()).all()) and (
        own[keys[:-1]].reset_index(drop=True).equals(after[keys[:-1]].reset_index(drop=True))
    )


def drop_padding(raw: RawTable, frame: pd.DataFrame, keys: list[str]) -> None:
    """Empty, in place, the times of 0 (or of -1, -999 and the like) that stand for no spike."""
    times = frame["time_ms"].to_numpy()
    lowest = np.fmin.reduce(times)
    for code in {0.0, lowest if lowest < 0 and lowest % 1 == 0 else 0.0}:
        if raw.every_trial or _all_followed(frame, keys, np.flatnonzero(times == code)):
            continue
        trial = groups(frame, keys[:-1])
        order = np.argsort(trial, kind="stable")
        order = order[~np.isnan(times[order])]
        time, trial = times[order], trial[order]
        real, place = time != code, np.arange(time.size)
        last_real = np.full(trial.max() + 1, -1)
        last_real[trial[real]] = place[real]
        at_end = ~real & (place > last_real[trial])
        rising = (np.diff(time[real])[np.diff(trial[real]) == 0] >= 0).all()
        # Time does not run backwards, so this is padding after the spikes of a trial.
        padded = (
            rising and (at_end & (last_real[trial] >= 0) & (time[last_real[trial]] > code)).any()
        )
        # Alone in their trials, they are if the clock would not put so many on one tick.
        n_alone = np.count_nonzero(at_end & (last_real[trial] < 0))
        step = np.diff(np.unique(time)).min(initial=1)
        by_chance = np.count_nonzero(real & (time < code + 2)) * step / 2
        alone = n_alone == np.count_nonzero(~real) == np.unique(trial[~real]).size
        if padded or (alone and real.any() and n_alone > 1 + by_chance + 5 * by_chance**0.5):
            times = times.copy()
            times[order[at_end]] = np.nan
            frame["time_ms"] = times
            n = counted(int(at_end.sum()), "time")
            raw.note(f"took {n} of exactly {code:g} for padding, not for spikes.")


def _in_passes(condition: np.ndarray, trial: np.ndarray) -> bool:
    """Whether these runs of rows go through the trials in order, once or several times."""
    order = np.argsort(condition, kind="stable")
    anew = (np.diff(condition[order]) != 0) | (np.diff(trial[order]) <= 0)
    lengths = np.diff(np.flatnonzero(np.r_[True, anew, True]))
    return bool(np.median(lengths) >= 3 and lengths.mean() >= 4)


def split_repeats(
    raw: RawTable, frame: pd.DataFrame, keys: list[str], n_trials: int | None
) -> None:
    """In a file that is otherwise in order, a trial whose time starts again is two trials.

    They get numbers of their own, in place, if `n_trials` says so.
    """
    times, trial = frame["time_ms"].to_numpy(), groups(frame, keys[:-1])
    stays = trial[1:] == trial[:-1]
    first = np.flatnonzero(np.r_[True, ~stays])
    falls = stays & (times[1:] < times[:-1])
    if first.size == trial.max() + 1 and not falls.any():
        return
    n_falls, n_rises = np.count_nonzero(falls), np.count_nonzero(stays & (times[1:] > times[:-1]))
    order = np.argsort(trial, kind="stable")
    same = np.diff(trial[order]) == 0
    returns = same & (np.diff(order) > 1)
    back = same & (np.diff(times[order]) <= 0)
    condition = groups(frame, keys[:-2])
    in_trains = n_rises >= max(first.size, 4) and n_rises >= 4 * n_falls
    anew = np.zeros(same.size, dtype=bool)
    if 5 * np.count_nonzero(back & returns) > np.count_nonzero(returns) and (
        in_trains or _in_passes(condition[first], trial[first])
    ):
        anew |= returns
    if in_trains and n_falls >= 2 and n_rises >= 20:
        # Back to the start of the trial, and not just two spikes that have changed places.
        anew |= same & (np.diff(times[order]) < -np.nanstd(times))
    if not anew.any():
        return
    copy = np.empty(len(frame), dtype=np.int64)
    copy[order] = pd.Series(np.r_[False, anew]).groupby(trial[order]).cumsum()
    row = int(np.argmax(copy > 0))
    own = condition == condition[row]
    n_numbers = np.unique(trial[own]).size
    if n_trials is None:
        n_apart = len(set(zip(trial[own], copy[own], strict=True)))
        raise raw.question(
            f"trial {frame['trial'].iloc[row]} of the fibre {shown(frame['fibre'].iloc[row])} "
            f"starts again in row {frame.index[row]}, with the same stimulus. Give n_trials: "
            f"{n_apart} if such rows are further trials, {n_numbers} if they belong to the earlier "
            "ones. If they are another fibre, name it in a column fibre."
        )
    if n_trials > n_numbers:
        frame["trial"] += copy * (np.ptp(frame["trial"].to_numpy()) + 1)
        raw.note("took the trials whose number is used again for further trials.")
