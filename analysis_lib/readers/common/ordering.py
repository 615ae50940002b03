"""The canonical order of rows, cheap when a file is already in or near it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def sort_key(column: pd.Series) -> np.ndarray:
    """Numbers that sort as the column does, with empty cells last and equal to each other."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.array.codes
        return codes.view(f"u{codes.itemsize}")  # the empty cell's -1 becomes the largest
    values = column.to_numpy()
    empty = np.isnan(values)
    return np.where(empty, np.inf, values) if empty.any() else values


def run_starts(keys: Sequence[np.ndarray]) -> np.ndarray:
    """True at each row that differs in any key from the row before."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def ranks_of(keys: Sequence[np.ndarray]) -> np.ndarray:
    """The rank of each row among the distinct rows. Hashing is quicker than `np.lexsort`."""
    ranks, size = np.zeros(len(keys[0]), dtype=np.int64), 1
    for key in keys:
        codes, distinct = pd.factorize(key, sort=True)
        if size * len(distinct) >= 2**62:
            ranks, size = pd.factorize(ranks, sort=True)[0], len(ranks)
        ranks, size = ranks * len(distinct) + codes, size * len(distinct)
    return pd.factorize(ranks, sort=True)[0]


def groups(frame: pd.DataFrame, by: Sequence[str]) -> np.ndarray:
    """For each row, the rank of its values in the columns `by`."""
    keys = [sort_key(frame[name]) for name in by]
    first = np.flatnonzero(run_starts(keys))
    return np.repeat(ranks_of([key[first] for key in keys]), np.diff(first, append=len(frame)))


def sorted_rows(frame: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The frame sorted by two or more columns, keeping its index."""
    *keys, last = (sort_key(frame[name]) for name in by)
    starts = run_starts(keys)
    first = np.flatnonzero(starts)
    ranks = ranks_of([key[first] for key in keys])
    lengths = np.diff(first, append=len(frame))
    if ranks.max() + 1 == len(first) and (starts[1:] | (last[1:] >= last[:-1])).all():
        # Each group is one sorted run of rows, so whole runs move, if anything does.
        if (np.diff(ranks) > 0).all():
            return frame
        runs = np.argsort(ranks)
        shifts = first[runs] - (np.cumsum(lengths[runs]) - lengths[runs])
        return frame.take(np.arange(len(frame)) + np.repeat(shifts, lengths[runs]))
    by_last = np.argsort(last)
    packed = np.repeat(ranks, lengths)[by_last] * len(frame) + np.arange(len(frame))
    return frame.take(by_last[np.sort(packed) % len(frame)])
