"""A spike table as the sweeps of each fibre, level and polarity, and the time recorded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib import spikes
from analysis_lib.errors import InputError

SPARE_BINS = 4  # after the last spike, so that a peak which ends the data is still whole
SAME_MS = 0.0005
QUIET_START = 0.25  # of the time to a fibre's last spike


class Condition(NamedTuple):
    fibre: str
    level_db: float  # NaN for silence
    polarity: str


class Sweeps(NamedTuple):
    condition: Condition
    trial: np.ndarray  # of each spike, from 0
    times_ms: np.ndarray
    n_trials: int
    bin_ms: float
    window_ms: tuple[float, float]
    step_ms: float  # of the clock, at most

    def psth(self) -> xr.DataArray:
        return spikes.psth(
            self.times_ms, n_trials=self.n_trials, bin_ms=self.bin_ms, window_ms=self.window_ms
        )

    def within_window(self) -> "Sweeps":
        """The spikes that the PSTH counts, in order of time."""
        order = np.lexsort((self.trial, self.times_ms))
        first, last = np.searchsorted(self.times_ms[order], self.window_ms)
        kept = order[first:last]
        return self._replace(trial=self.trial[kept], times_ms=self.times_ms[kept])


def split(table: pd.DataFrame, bin_ms: float, window_ms: tuple[float, float]) -> Iterator[Sweeps]:
    if missing := [name for name in ("fibre", "level_db", "trial", "time_ms") if name not in table]:
        raise InputError(f"The table lacks {', '.join(missing)}. Read it with readers.read_spikes.")
    edges_ms = spikes.make_edges(bin_ms, window_ms)
    if np.count_nonzero(edges_ms > 0) < SPARE_BINS:
        raise InputError(
            f"window_ms must hold {SPARE_BINS} bins of {bin_ms} ms after the click, "
            f"not {window_ms!r}."
        )
    labels = (
        table["polarity"].astype(object).fillna("unknown") if "polarity" in table else "unknown"
    )
    table, spare_ms = table.assign(polarity=labels), SPARE_BINS * float(bin_ms)
    earliest_ms, latest_ms = np.fmin(table.time_ms.min(), 0), table.time_ms.max()
    first = max(0, int(np.searchsorted(edges_ms, earliest_ms, side="right")) - 1)
    # Trial numbers may restart with each of these.
    keys = [key for key in ("duration_ms", "freq_khz", "rise_ms") if key in table] + ["trial"]
    least = np.flatnonzero(edges_ms[1:] > 0)[:SPARE_BINS][-1] + 1
    onset = max(first, int(np.searchsorted(edges_ms, 0, side="right")) - 1)
    for fibre, own in _series(table):
        own = own.assign(stop_ms=_stops_ms(own, latest_ms, spare_ms))
        step_ms = _step_ms(own.time_ms.to_numpy(float))
        for level_db, both in own.groupby("level_db", dropna=False):  # polarities share a window
            times_ms, stop_ms = (
                both.time_ms.to_numpy(float),
                np.fmin(both.stop_ms.min(), edges_ms[-1]),
            )
            stop_ms = np.fmin(stop_ms, spikes.abrupt_end_ms(times_ms, stop_ms))
            last = max(least, int(np.searchsorted(edges_ms, stop_ms + 1e-9, side="right")) - 1)
            # Spontaneous spikes, judged by the window's second half, would show before the click.
            n_late = np.count_nonzero((times_ms > stop_ms / 2) & (times_ms < stop_ms))
            unrecorded = not (times_ms < 0).any() and n_late * -edges_ms[first] > 5 * stop_ms
            window = float(edges_ms[onset if unrecorded else first]), float(edges_ms[last])
            for name, rows in both.groupby("polarity"):
                trial = rows.groupby(keys, dropna=False).ngroup().to_numpy()
                coarsest = np.fmax(step_ms, np.max(rows.get("resolution_ms", 0)))
                yield Sweeps(
                    Condition(fibre, level_db, name),
                    trial,
                    rows.time_ms.to_numpy(float),
                    int(trial.max()) + 1,
                    float(bin_ms),
                    window,
                    float(coarsest),
                )


def _step_ms(times_ms: np.ndarray) -> float:
    """The least gap between two times, rounding errors apart. Their clock is no coarser."""
    gaps_ms = np.diff(np.sort(times_ms))
    gaps_ms = gaps_ms[gaps_ms > SAME_MS]
    return float(gaps_ms.min()) if gaps_ms.size else 0.0


def _series(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each fibre's rows. Its tone pips of different frequencies are not one stimulus."""
    for fibre, own in table.groupby("fibre", dropna=False):
        if "freq_khz" not in own or own.freq_khz[own.level_db.notna()].nunique() < 2:
            yield fibre, own
            continue
        for freq_khz, rows in own.groupby(own.freq_khz.where(own.level_db.notna()), dropna=False):
            yield fibre if np.isnan(freq_khz) else f"{fibre} at {freq_khz:g} kHz", rows


def _stops_ms(rows: pd.DataFrame, latest_ms: float, spare_ms: float) -> np.ndarray:
    """For each row of one fibre, until when it was recorded; NaN if nothing shows that."""
    duration_ms = rows.get("duration_ms", pd.Series(np.nan, rows.index)).to_numpy(float)
    times = rows.time_ms.reset_index(drop=True).groupby(np.nan_to_num(duration_ms))
    first_ms, last_ms = (times.transform(end).to_numpy(float) for end in ("min", "max"))
    # With spikes beyond it, the duration is the click's own and not the sweep's.
    stop_ms = np.where(
        (last_ms > duration_ms) | np.isnan(duration_ms), last_ms + spare_ms, duration_ms
    )
    stop_ms = np.where(
        first_ms > QUIET_START * last_ms, stop_ms, np.fmin(stop_ms, latest_ms + spare_ms)
    )
    if "recorded_ms" not in rows:
        return stop_ms
    recorded_ms = rows.recorded_ms.to_numpy(float)
    return np.where(np.isnan(recorded_ms), stop_ms, recorded_ms)
