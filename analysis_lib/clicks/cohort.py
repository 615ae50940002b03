"""PSTHs and their measures for every fibre, level and polarity of a spike table."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from scipy import sparse

from analysis_lib import parameters, spikes
from analysis_lib.clicks import peak, polarity
from analysis_lib.errors import InputError

__all__: list[str] = []

MIN_TRIALS = 10  # to resample
SPARE_BINS = 4  # after the last spike, so that a peak which ends the data is still whole
QUIET_START = 0.25  # of the time to a fibre's last spike
BATCH_VALUES = 2**20  # resampled at once, which bounds the memory
WEAK_SPIKES = 10  # in the highest smoothed bin
WEAK_CONTRAST = 6  # of the peak, over the median rate
WEAK_RATIO = 4  # between the ends of the synchronisation's interval
HALVES = np.array([-0.5, 0.5])
MEASURES = {
    "peak_latency_ms": "latency_ms",
    "peak_rate_per_s": "rate_per_s",
    "peak_area_spikes": "area_spikes",
    "synchronisation_per_ms": "synchronisation_per_ms",
}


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

    def psth(self) -> xr.DataArray:
        return spikes.psth(
            self.times_ms, n_trials=self.n_trials, bin_ms=self.bin_ms, window_ms=self.window_ms
        )


def histograms(
    table: pd.DataFrame, *, bin_ms: float = 0.06, window_ms: tuple[float, float] = (0, 20)
) -> dict[Condition, xr.DataArray]:
    """A PSTH for each (fibre, level_db, polarity) of a table from `readers.read_spikes`.

    The window shrinks to the time that was recorded, since an unrecorded stretch would pass for
    silence and make spontaneous firing look like a response. It ends soon after the table's last
    spike, or at a fibre's `duration_ms` if none of its spikes is later. A fibre that is silent
    long before its first spike may be silent after its last, so there `duration_ms` is trusted.
    The window opens before the click only as far as the table has spikes there.
    """
    return {sweeps.condition: sweeps.psth() for sweeps in _split(table, bin_ms, window_ms)}


def measure_peaks(
    table: pd.DataFrame,
    *,
    rng: np.random.Generator,
    bin_ms: float = 0.06,
    window_ms: tuple[float, float] = (0, 20),
    n_resamples: int = 400,
) -> pd.DataFrame:
    """One row for each PSTH of `histograms`: its dominant peak, 95% intervals and a status.

    The intervals are percentiles over resampled trials; the latency's is widened by half a bin.
    Noise makes a peak too high and ends it too soon, so the other intervals also allow for the bias
    that resampling shows. On simulated peaks they hold the noise-free value about 94 times in 100,
    but as few as 75 where `weak_peak` is true: the highest bin has fewer than 10 spikes or less
    than 6 times the median rate, or the synchronisation is not known to a factor of 4.

    Every condition draws the same random numbers, so its row does not depend on the others or on
    the number of workers, which `joblib.parallel_config` sets.
    """
    n_resamples = parameters.whole(n_resamples, "n_resamples", low=40)
    seed = int(rng.integers(2**63))
    jobs = (delayed(_row)(part, n_resamples, seed) for part in _split(table, bin_ms, window_ms))
    return pd.DataFrame(Parallel()(jobs))


def measure_best_frequencies(psths: Mapping[Condition, xr.DataArray]) -> pd.DataFrame:
    """One row for each fibre and level that `histograms` has in both polarities."""
    rows = []
    for (fibre, level_db, name), up in psths.items():
        down = psths.get(Condition(fibre, level_db, "rarefaction"))
        if name == "condensation" and down is not None and not np.isnan(level_db):
            best = polarity.best_frequency(polarity.difference(up, down))
            rows.append((fibre, level_db, best.freq_khz, best.status))
    return pd.DataFrame(rows, columns=["fibre", "level_db", "best_freq_khz", "status"])


def _split(table: pd.DataFrame, bin_ms: float, window_ms: tuple[float, float]) -> Iterator[Sweeps]:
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
    for fibre, own in table.groupby("fibre", dropna=False):
        duration_ms = own.duration_ms.max() if "duration_ms" in own else np.nan
        own_ms = own.time_ms.max()  # beyond the duration, if that is the click's own
        stop_ms = (
            own_ms + spare_ms if own_ms > duration_ms or np.isnan(duration_ms) else duration_ms
        )
        if not own.time_ms.min() > QUIET_START * own_ms:
            stop_ms = np.fmin(stop_ms, latest_ms + spare_ms)
        last = np.searchsorted(edges_ms, stop_ms + 1e-9, side="right") - 1  # NaN sorts last
        least = np.flatnonzero(edges_ms[1:] > 0)[:SPARE_BINS][-1] + 1
        window = float(edges_ms[first]), float(edges_ms[max(last, least)])
        for (level_db, name), rows in own.groupby(["level_db", "polarity"], dropna=False):
            trial = rows.groupby(keys, dropna=False).ngroup().to_numpy()
            times_ms, condition = rows.time_ms.to_numpy(float), Condition(fibre, level_db, name)
            yield Sweeps(condition, trial, times_ms, int(trial.max()) + 1, float(bin_ms), window)


def _row(sweeps: Sweeps, n_resamples: int, seed: int) -> dict[str, Any]:
    psth, silent = sweeps.psth(), np.isnan(sweeps.condition.level_db)
    found = peak.Peak("silent trials") if silent else peak.dominant_peak(psth)
    status, resampled = found.status, {}
    if np.isfinite(found.latency_ms) and sweeps.n_trials >= MIN_TRIALS:
        resampled = _resample(sweeps, psth, n_resamples, np.random.default_rng(seed))
    elif status == "ok":
        status = "too few trials for intervals"
    row: dict[str, Any] = sweeps.condition._asdict()
    for column, name in MEASURES.items():
        value, ends = getattr(found, name), np.full(2, np.nan)
        if resampled and np.isfinite(value):
            low, middle, high = np.nanpercentile(resampled[name], [2.5, 50, 97.5])
            if name == "latency_ms":
                ends = np.array([min(low, value), max(high, value)]) + sweeps.bin_ms * HALVES
            else:
                ends = _with_bias(value, low, middle, high)
        row |= {column: value, f"{column}_low": ends[0], f"{column}_high": ends[1]}
    few = found.rate_per_s * sweeps.n_trials * sweeps.bin_ms / 1000 < WEAK_SPIKES
    faint = found.rate_per_s < WEAK_CONTRAST * np.median(spikes.three_point(psth.values))
    vague = row["synchronisation_per_ms_high"] > WEAK_RATIO * row["synchronisation_per_ms_low"]
    return row | {
        "weak_peak": bool(few or faint or vague),
        "n_trials": sweeps.n_trials,
        "n_spikes": round(float(psth.values.sum()) * sweeps.n_trials * sweeps.bin_ms / 1000),
        "mean_rate_per_s": psth.values.mean(),
        "window_start_ms": sweeps.window_ms[0],
        "window_stop_ms": sweeps.window_ms[1],
        "status": status,
    }


def _with_bias(value: float, low: float, middle: float, high: float) -> np.ndarray:
    """An interval for a positive measure, from its percentiles over resampled trials.

    It spans the percentiles, centred on the estimate, and their mirror image on a log scale (the
    basic bootstrap interval). Resampling shows only part of a maximum's bias, so the side that
    the bias points away from is moved out by it once more.
    """
    bias = middle / value
    ends = [low / bias, high / bias, *(value**2 / end for end in (low, high) if end > 0)]
    return np.array([min(ends) / max(bias, 1), max(ends) / min(bias, 1)])


def _resample(
    sweeps: Sweeps, psth: xr.DataArray, count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The peak's measures in PSTHs of trials drawn with replacement."""
    time_ms, n = psth["time_ms"].values, sweeps.n_trials
    index = spikes.bin_index(sweeps.times_ms, spikes.bin_edges(psth), sweeps.bin_ms)
    inside = (index >= 0) & (index < time_ms.size)
    per_spike = np.full(inside.sum(), 1000 / (n * sweeps.bin_ms))
    rates = sparse.csr_array((per_spike, (index[inside], sweeps.trial[inside])), (time_ms.size, n))
    searched, batch = peak.search_bins(time_ms, None), max(1, BATCH_VALUES // max(n, time_ms.size))
    parts = []
    for done in range(0, count, batch):
        size = min(batch, count - done)
        drawn = rng.integers(n, size=(n, size)) * size + np.arange(size)
        weights = np.bincount(drawn.ravel(), minlength=n * size).reshape(n, size)
        parts.append(peak.measure((rates @ weights).T, time_ms, sweeps.bin_ms, searched, n))
    return {name: np.concatenate([part[name] for part in parts]) for name in MEASURES.values()}
