"""How many trials each stimulus had, when those without spikes may have no row.

A condition is one fibre's trials with one stimulus. Below, it is the sorted array of their numbers.
"""

from collections.abc import Iterator
from itertools import combinations
from math import exp, lgamma

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.ordering import run_starts, sort_key, sorted_rows
from analysis_lib.readers.common.raw import counted, listed, shown
from analysis_lib.readers.common.schema import SPIKES

# How unlikely it may be that a condition's trials with spikes lie so close together by chance.
_LEAST_CHANCE = {"with gaps": 1e-9, "without": 1e-3, "against n_trials": 1e-5}


def _span(numbers: np.ndarray) -> int:
    return int(numbers[-1] - numbers[0]) + 1


def _has_gaps(numbers: np.ndarray) -> bool:
    return _span(numbers) > numbers.size


def _counts_through(conditions: list[np.ndarray]) -> bool:
    """Whether together they use each number of one range once."""
    low, high = min(c[0] for c in conditions), max(c[-1] for c in conditions)
    n = sum(c.size for c in conditions)
    return n == high - low + 1 and np.unique(np.concatenate(conditions)).size == n


def _runs_through(conditions: list[np.ndarray], stimuli: np.ndarray) -> bool:
    """Whether the numbers run through several conditions without a gap: through all of them, or
    anew with each level while the polarity alternates, and so on."""
    varied = [column.tolist() for column in stimuli.T if (column != column[0]).any()]
    for size in range(len(varied)):
        for restarts in combinations(varied, size):
            series: dict[tuple, list[np.ndarray]] = {}
            for numbers, *key in zip(conditions, *restarts, strict=True):
                series.setdefault(tuple(key), []).append(numbers)
            if len(series) < len(conditions) and all(map(_counts_through, series.values())):
                return True
    return False


def _shows_gaps(conditions: list[np.ndarray]) -> bool:
    """Within a condition, between blocks of unequal size, or around a trial or two amid others."""
    longest = max(conditions, key=len)
    every = np.concatenate(conditions)
    in_blocks = np.unique(every).size == every.size and len(set(map(len, conditions))) > 1
    lone = (
        5 * c.size <= min(longest.size, 10) and longest[0] < c[0] <= longest[-1] for c in conditions
    )
    return any(map(_has_gaps, conditions)) or in_blocks or any(lone)


def _chance(numbers: np.ndarray, count: int) -> float:
    """That so many of `count` trials, taken at random, lie as close together as these (at most)."""
    span, n = _span(numbers), numbers.size
    ways = lgamma(span + 1) - lgamma(span - n + 1) - lgamma(count + 1) + lgamma(count - n + 1)
    return (count - span + 1) * exp(ways)


def _fitted(numbers: np.ndarray, first: int, count: int) -> range | None:
    """The block of `count` numbers, laid end to end from `first`, from which these may be left."""
    start = first + (int(numbers[0]) - first) // count * count
    if numbers[-1] >= start + count:
        return None
    least = _LEAST_CHANCE["with gaps" if _has_gaps(numbers) else "without"]
    return range(start, start + count) if _chance(numbers, count) >= least else None


def _from_others(conditions: list[np.ndarray]) -> list[range | None]:
    """Each condition's whole range, by those that have no gaps; None where they cannot tell."""
    every = np.unique(np.concatenate(conditions))
    restarts = every.size < sum(map(len, conditions))

    def candidates(numbers: np.ndarray) -> set[range]:
        fits = {_fitted(numbers, block.start, len(block)) for block in full}
        # Where numbers restart it is another's range; otherwise no other may use it.
        return {
            block
            for block in fits
            if block
            and (
                block in full
                if restarts
                else np.ptp(every.searchsorted([block.start, block.stop])) == numbers.size
            )
        }

    full: set[range] = set()
    ranges: list[range | None] = [None] * len(conditions)
    for i in sorted(
        range(len(conditions)), key=lambda i: (_has_gaps(conditions[i]), -conditions[i].size)
    ):
        numbers, found = conditions[i], candidates(conditions[i])
        own = range(numbers[0], numbers[-1] + 1)
        if len(found) == 1 and (_has_gaps(numbers) or own not in full):
            ranges[i] = found.pop()
        elif not _has_gaps(numbers):
            ranges[i] = own
            full.add(own)
    return ranges


def _count(numbers: np.ndarray, silent: bool, others: list[np.ndarray], n_trials: int) -> int:
    """A condition's trials: `n_trials`, unless the numbers show that it was meant for others."""
    if silent and others:  # there may be any number of silent trials
        if numbers.size > n_trials and not _has_gaps(numbers):
            return numbers.size
        # Unless they were mixed among the others, their numbers span their own trials only.
        if _span(numbers) > n_trials and all(_span(other) <= n_trials for other in others):
            return _span(numbers)
    if numbers.size < n_trials and not _has_gaps(numbers) and any(map(_has_gaps, others)):
        is_whole = _chance(numbers, n_trials) < _LEAST_CHANCE["against n_trials"]
        return numbers.size if is_whole else n_trials
    return n_trials


def _up_to(
    heads: pd.DataFrame,
    conditions: list[np.ndarray],
    fixed: np.ndarray,
    n_trials: int,
    other_counts: set[int],
) -> Iterator[np.ndarray]:
    """Numbers for the trials that each of a fibre's conditions lacks, unless it is `fixed`."""
    first, silent = min(1, *(int(c[0]) for c in conditions)), heads["level_db"].isna().to_numpy()
    for i, numbers in enumerate(conditions):
        others = conditions[:i] + conditions[i + 1 :]
        count = n_trials if fixed[i] else _count(numbers, silent[i], others, n_trials)
        count = numbers.size if fixed[i] and silent[i] and others else count
        if numbers.size > count or (fixed[i] and numbers.size < count):
            raise InputError(
                f"The fibre {shown(heads['fibre'].iloc[i])} has {counted(numbers.size, 'trial')} "
                f"of one stimulus, but the parameter n_trials is {n_trials}. Correct it or leave "
                "it out: it counts the trials of each stimulus, and selects none."
            )
        other_counts |= {count} - {n_trials}
        start = first + (int(numbers[0]) - first) // count * count
        yield np.setdiff1d(np.arange(start, start + count), numbers)[: count - numbers.size]


def completed(
    frame: pd.DataFrame,
    lists_empty: np.ndarray,
    every_trial: np.ndarray,
    n_trials: int | None,
    notes: list[str],
) -> pd.DataFrame:
    """The sorted spikes, with a row for each trial that had none.

    The frame's index says which file a row is from. For each file, `lists_empty` says whether it
    lists trials without spikes, and `every_trial` whether its format must.
    """
    if n_trials is None and lists_empty.all():
        return frame
    keys = SPIKES.keys(frame)[:-1]
    trials = frame.take(np.flatnonzero(run_starts([sort_key(frame[name]) for name in keys])))
    first = np.flatnonzero(run_starts([sort_key(trials[name]) for name in keys[:-1]]))
    heads, conditions = trials.take(first), np.split(trials["trial"].to_numpy(), first[1:])
    starts = np.flatnonzero(run_starts([sort_key(heads["fibre"])]))
    fibres = [slice(*ends) for ends in zip(starts, [*starts[1:], len(heads)], strict=True)]
    missing = [np.empty(0, np.int64)] * len(heads)
    if n_trials is not None:
        limits.check_rows(f"With n_trials of {n_trials}, the table", n_trials * len(conditions))
        fixed, counts = every_trial[heads.index], set[int]()
        missing = [
            new
            for own in fibres
            for new in _up_to(heads.iloc[own], conditions[own], fixed[own], n_trials, counts)
        ]
        if counts:
            notes.append(
                f"Some stimuli have {' or '.join(map(str, sorted(counts)))} trials by their "
                f"numbers, and not the {n_trials} that n_trials gives."
            )
        why = f"to make the {n_trials} of each stimulus that n_trials gives"
    elif not _counts_through(conditions):
        sure = np.logical_or.reduceat(lists_empty[trials.index], first)
        stimuli = np.column_stack(
            [heads["level_db"].isna(), *(sort_key(heads[k]) for k in keys[1:-1])]
        )
        fibres = [
            own
            for own in fibres
            if not sure[own].all() and not _runs_through(conditions[own], stimuli[own])
        ]
        omitting = {
            file for own in fibres if _shows_gaps(conditions[own]) for file in heads.index[own]
        }
        unknown, counts = {}, set()
        for own in (own for own in fibres if omitting.intersection(heads.index[own])):
            for i, whole in enumerate(_from_others(conditions[own]), int(own.start)):
                if sure[i]:
                    continue
                if whole is None:
                    unknown[heads["fibre"].iloc[i]] = conditions[i]
                elif len(whole) > conditions[i].size:
                    missing[i] = np.setdiff1d(whole, conditions[i])
                    counts.add(len(whole))
        why = (
            f"where trial numbers have gaps, to make the {' or '.join(map(str, sorted(counts)))} "
            "of the fibre's other stimuli. If that is wrong, give the parameter n_trials"
        )
        if unknown:
            numbers = next(iter(unknown.values()))
            raise InputError(
                f"The trial numbers of {listed(unknown, 3)} have gaps (one stimulus has "
                f"{numbers.size}, from {numbers[0]} to {numbers[-1]}), and no empty trial is "
                "listed. If those were left out, every rate would be too high. Give the parameter "
                "n_trials, the number of trials of each stimulus, or n_trials: listed if the "
                "missing numbers are rejected trials, which should not count."
            )
    else:
        return frame
    sizes = [new.size for new in missing]
    if not sum(sizes):
        return frame
    notes.append(f"Added {counted(sum(sizes), 'trial')} without spikes, {why}.")
    empty = heads.take(np.repeat(np.arange(len(heads)), sizes))
    empty = empty.assign(trial=np.concatenate(missing), time_ms=np.nan)
    return sorted_rows(pd.concat([frame, empty]), [*keys, "time_ms"])
