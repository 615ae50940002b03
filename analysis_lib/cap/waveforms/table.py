"""From a long table of samples to labelled arrays over series, level and time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib.errors import InputError

__all__ = ["mean_of_polarities"]

KEYS = ["fibre", "level_db", "polarity"]
PLACE = ["fibre", "freq_khz", "polarity", "level_db"]
PAIR = ("condensation", "rarefaction")
DIMS = ("series", "step", "time_ms")
_GAP_MS = 0.3  # a wave can hide between samples that lie further apart
_BLOCK = 250_000  # samples in one array: enough for numpy to pay, and little memory

Row = dict[str, Any]
Samples = tuple[np.ndarray, np.ndarray]  # times in ms, in order, and voltages in µV


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def series_keys(table: pd.DataFrame) -> list[str]:
    return [name for name in ("fibre", "freq_khz", "polarity") if name in table]


def complete(table: pd.DataFrame) -> pd.DataFrame:
    if missing := [name for name in ("level_db", "time_ms", "voltage_uv") if name not in table]:
        raise InputError(f"The waveforms lack the column {', '.join(missing)}.")
    defaults = {"fibre": "ear", "polarity": "unknown"}
    return table.assign(**{name: text for name, text in defaults.items() if name not in table})


def ordered(time_ms: np.ndarray, voltage_uv: np.ndarray) -> Samples:
    if (time_ms[1:] > time_ms[:-1]).all() and np.isfinite(time_ms @ voltage_uv):
        return time_ms, voltage_uv
    kept = np.flatnonzero(np.isfinite(time_ms) & np.isfinite(voltage_uv))
    kept = kept[np.argsort(time_ms[kept], kind="stable")]
    if np.any(np.diff(time_ms[kept]) == 0):
        raise InputError("A trace holds the same time_ms twice. Average the repeats first.")
    return time_ms[kept], voltage_uv[kept]


def traces_of(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Samples]]:
    """Each trace's labels and samples: ears as they come, the click first, rising levels."""
    labels = table.reindex(columns=PLACE).astype({"freq_khz": float})
    if labels[KEYS].isna().any(axis=None):
        raise InputError("Every sample needs a fibre, level_db and polarity; some are empty.")
    trace = labels.groupby(PLACE, sort=False, dropna=False, observed=True).ngroup().to_numpy(int)
    rows, ends = np.argsort(trace, kind="stable"), np.bincount(trace).cumsum()
    pieces = (np.split(table[x].to_numpy(float)[rows], ends) for x in ("time_ms", "voltage_uv"))
    samples, labels = list(map(ordered, *pieces)), labels.iloc[rows[ends - 1]]
    names = labels.polarity.to_numpy(str), labels.level_db, labels.freq_khz.fillna(0)
    order = np.lexsort([*names, pd.factorize(labels.fibre)[0]])
    return labels.iloc[order].reset_index(drop=True), [samples[at] for at in order]


def partners(labels: pd.DataFrame) -> np.ndarray:
    """For each trace, the number of the one with the opposite polarity, or −1."""
    own = labels.assign(polarity=labels.polarity.astype(str))
    other = own.assign(polarity=own.polarity.map(dict(zip(PAIR, PAIR[::-1], strict=True))))
    return other.merge(own.reset_index(), how="left")["index"].fillna(-1).to_numpy(dtype=int)


def _mean(one: Samples, other: Samples) -> Samples:
    """The mean of two traces, where they overlap."""
    both = np.interp(one[0], *other, left=np.nan, right=np.nan) if other[0].size else np.nan
    return ordered(one[0], (one[1] + both) / 2)


def mean_of_polarities(table: pd.DataFrame) -> pd.DataFrame:
    """The mean waveform wherever a level has both polarities: the microphonic cancels.

    It has the columns and `attrs` of `readers.read_waveforms`, with the polarity "alternating".
    """
    table = complete(table)
    labels, samples = traces_of(table[table.polarity.isin(PAIR)])
    other = partners(labels)
    firsts = np.flatnonzero((labels.polarity == PAIR[0]) & (other >= 0))
    waves = [_mean(samples[at], samples[other[at]]) for at in firsts]
    means = labels.iloc[firsts.repeat([len(time_ms) for time_ms, _ in waves])]
    time_ms, voltage_uv = np.hstack([np.empty((2, 0)), *waves])
    means = means.assign(polarity="alternating", time_ms=time_ms, voltage_uv=voltage_uv)
    names = [*series_keys(table)[:-1], "level_db", "polarity", "time_ms", "voltage_uv"]
    means = means[names].reset_index(drop=True)
    means.attrs = table.attrs
    return means


def fault(samples: Samples) -> str:
    """Why a trace cannot be measured; empty if it can."""
    time_ms = samples[0]
    if time_ms.size < 15 or time_ms[-1] - time_ms[0] < 2:
        return "too few points"
    coarse = np.count_nonzero(time_ms[1:] - time_ms[:-1] > 0.26) > time_ms.size / 2
    return "sampled too coarsely" if coarse else ""


def clock(traces: list[Samples]) -> tuple[float, float, int]:
    """The first time, the last time and the number of samples of an even grid for some traces."""
    start, stop = min(t[0] for t, _ in traces), max(t[-1] for t, _ in traces)
    fullest = max((time_ms for time_ms, _ in traces), key=len)
    steps = np.sort(fullest[1:] - fullest[:-1])
    step = steps[steps < 1.6 * steps[steps.size // 2]].mean()
    count = min(round((stop - start) / step), 20 * fullest.size) + 1
    return round(start, 6), round(stop, 6), count


def on_grid(grid_ms: np.ndarray, samples: Samples) -> np.ndarray:
    """The voltages at the grid's times; NaN outside the record and in its gaps."""
    time_ms, voltage_uv = samples
    if time_ms.size == grid_ms.size and np.abs(time_ms - grid_ms).max() < 1e-5:
        return voltage_uv
    after = np.searchsorted(time_ms, grid_ms).clip(1, time_ms.size - 1)
    inside = (grid_ms > time_ms[0] - 1e-5) & (grid_ms < time_ms[-1] + 1e-5)
    inside &= time_ms[after] - time_ms[after - 1] < _GAP_MS
    return np.where(inside, np.interp(grid_ms, time_ms, voltage_uv), np.nan)


def blocks_of(labels: pd.DataFrame, samples: list[Samples]) -> Iterator[xr.Dataset]:
    """The traces in `labels`, as arrays of series that share a clock and a number of levels.

    `step` runs from the loudest level down, and `trace` is the index in `labels` and `samples`.
    `judged_uv` is the mean of both polarities if the whole series has both, else `voltage_uv`.
    `tone_khz` is the frequency of the microphonic that it may hold: 0 if that is not known, and
    NaN if alternation has cancelled it.
    """
    labels = labels.sort_values("level_db", ascending=False, kind="stable")
    other, number = partners(labels.reset_index(drop=True)), labels.index.to_numpy()
    groups = labels.groupby(PLACE[:3], dropna=False, observed=True, sort=False).ngroup()
    alike = defaultdict(list)
    for rows in groups.reset_index(drop=True).groupby(groups.to_numpy()).indices.values():
        grid = clock([samples[at] for at in number[rows]])
        alike[grid, rows.size, bool((other[rows] >= 0).all())].append(rows)
    for (grid, steps, paired), members in alike.items():
        time_ms = np.linspace(*grid)
        pieces = min(len(members), -(-len(members) * steps * time_ms.size // _BLOCK))
        for rows in np.array_split(np.array(members), pieces):
            own, opposite = (
                np.array([[on_grid(time_ms, samples[at]) for at in some] for some in number[side]])
                for side in (rows, other[rows[:, : steps * paired]])
            )
            judged = np.where(np.isnan(opposite), own, (own + opposite) / 2) if paired else own
            first = labels.iloc[rows[:, 0]]
            cancelled = paired | (first.polarity == "alternating").to_numpy()
            yield xr.Dataset(
                {"voltage_uv": (DIMS, own), "judged_uv": (DIMS, judged)},
                {
                    "time_ms": time_ms,
                    "trace": (DIMS[:2], number[rows]),
                    "level_db": (DIMS[:2], labels.level_db.to_numpy(dtype=float)[rows]),
                    "paired": paired,
                    "tone_khz": ("series", np.where(cancelled, np.nan, first.freq_khz.fillna(0))),
                    **{name: ("series", first[name].to_numpy()) for name in PLACE[:3]},
                },
            )
