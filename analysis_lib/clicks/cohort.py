"""PSTHs and their measures for every fibre, level and polarity of a spike table."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from scipy import sparse

from analysis_lib import parallel, parameters, spikes
from analysis_lib.clicks import peak, polarity
from analysis_lib.clicks.sweeps import Condition, Sweeps, split

MIN_TRIALS = 10  # to resample
BATCH_VALUES = 2**20  # resampled at once, which bounds the memory
WEAK_SPIKES = 10  # in the highest smoothed bin
WEAK_CONTRAST = 6  # of the peak, over the median rate
WEAK_RATIO = 4  # between the ends of the synchronisation's interval
EARLIEST_MS = 0.5  # of a response
STEADY_MS = 4.0  # firing that lasts this long is no single peak
HALVES = np.array([-0.5, 0.5])
MEASURES = {
    "peak_latency_ms": "latency_ms",
    "peak_rate_per_s": "rate_per_s",
    "peak_area_spikes": "area_spikes",
    "synchronisation_per_ms": "synchronisation_per_ms",
}


def histograms(
    table: pd.DataFrame, *, bin_ms: float = 0.06, window_ms: tuple[float, float] = (0, 20)
) -> dict[Condition, xr.DataArray]:
    """A PSTH for each (fibre, level_db, polarity) of a table from `readers.read_spikes`.

    The window shrinks to the time that was recorded, since an unrecorded stretch would pass for
    silence and make spontaneous firing look like a response. It ends at `recorded_ms`; without
    that, soon after the table's last spike, or at `duration_ms` if no spike of those sweeps is
    later. A fibre that is silent long before its first spike may be silent after its last, so there
    `duration_ms` is trusted. Where a level's steady firing ends abruptly, so does its window. It
    opens before the click only as far as the table has spikes there.

    A fibre with several values of `freq_khz` becomes one for each, named like "A at 2 kHz".
    """
    return {sweeps.condition: sweeps.psth() for sweeps in split(table, bin_ms, window_ms)}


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
    fibres = [
        list(own)
        for _, own in groupby(split(table, bin_ms, window_ms), key=lambda s: s.condition.fibre)
    ]
    rows = []
    with parallel.progress(len(fibres), "Computing", "fibre") as bar:
        for own in Parallel(return_as="generator")(
            delayed(_rows)(f, n_resamples, seed) for f in fibres
        ):
            rows += own
            bar.update()
    return pd.DataFrame(rows)


def measure_best_frequencies(psths: Mapping[Condition, xr.DataArray]) -> pd.DataFrame:
    """One row for each fibre and level that `histograms` has in both polarities."""
    rows = []
    for (fibre, level_db, name), up in psths.items():
        down = psths.get(Condition(fibre, level_db, "rarefaction"))
        if name == "condensation" and down is not None and not np.isnan(level_db):
            best = polarity.best_frequency(polarity.difference(up, down))
            rows.append((fibre, level_db, best.freq_khz, best.status))
    return pd.DataFrame(rows, columns=["fibre", "level_db", "best_freq_khz", "status"])


def _doubt(sweeps: Sweeps, found: peak.Peak) -> str | None:
    """Why a peak that was found cannot be a fibre's response."""
    if sweeps.step_ms > 1.02 * sweeps.bin_ms:
        return f"the clock's steps of {sweeps.step_ms:.2g} ms blur the peak: widen bin_ms to that"
    if found.latency_ms < EARLIEST_MS:
        return "peak before any fibre can respond: a stimulus artefact, or delay_ms is too long"
    if spikes.listed_twice(sweeps.trial, sweeps.times_ms):
        return "many spikes are listed twice, or are not of one fibre"
    return None


def _only_starts_late(sweeps: Sweeps, psth: xr.DataArray) -> bool:
    """Whether the "peak" is steady firing, after a stretch that was blanked against an artefact."""
    counts = psth.values * sweeps.n_trials * sweeps.bin_ms / 1000
    first = int(np.argmax(counts > 0))
    missed, lasts_ms = first * counts[first:].mean(), (counts.size - first) * sweeps.bin_ms
    if missed < WEAK_SPIKES or lasts_ms < STEADY_MS:
        return False
    return peak.dominant_peak(psth[first:]).status == "no response"


def _rows(fibre: list[Sweeps], n_resamples: int, seed: int) -> list[dict[str, Any]]:
    return [_row(sweeps, n_resamples, seed) for sweeps in fibre]


def _row(sweeps: Sweeps, n_resamples: int, seed: int) -> dict[str, Any]:
    psth, silent = sweeps.psth(), np.isnan(sweeps.condition.level_db)
    found = peak.Peak("silent trials") if silent else peak.dominant_peak(psth)
    if np.isfinite(found.latency_ms) and _only_starts_late(sweeps, psth):
        found = peak.Peak("no response")
    if np.isfinite(found.latency_ms) and (doubt := _doubt(sweeps, found)):
        found = peak.Peak(doubt)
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
    batch = max(1, BATCH_VALUES // max(n, time_ms.size))
    parts = []
    for done in range(0, count, batch):
        size = min(batch, count - done)
        drawn = rng.integers(n, size=(n, size)) * size + np.arange(size)
        weights = np.bincount(drawn.ravel(), minlength=n * size).reshape(n, size)
        parts.append(peak.measure((rates @ weights).T, time_ms, sweeps.bin_ms, n))
    return {name: np.concatenate([part[name] for part in parts]) for name in MEASURES.values()}
