"""PSTHs and their measures for every fibre, level and polarity of a spike table."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed

from analysis_lib import parallel, parameters, spikes
from analysis_lib.clicks import peak, polarity, search
from analysis_lib.clicks.estimate import estimate
from analysis_lib.clicks.sweeps import Condition, Sweeps, split

MIN_TRIALS = 10  # to resample
WEAK_RATIO = 3  # between the ends of the rate's interval
MISSED_SPIKES = 10  # that steady firing would have put into a blanked stretch
NARROWEST_MS = 0.008  # the SD of a peak; the most precise fibres have several times this
COARSEST_STEP = 1.7  # of the clock, in SDs of the peak; up to here its blur can be undone
STEADY_MS = 4.0  # firing that lasts this long is no single peak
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

    The measures are those of the firing rate that endless sweeps would show, whatever `bin_ms`:

    - `peak_rate_per_s`: its maximum after the click, spontaneous spikes included;
    - `peak_latency_ms`: the time of that maximum;
    - `peak_area_spikes`: the spikes per click above `background_per_s`, the rate away from the
      response. On each side the peak ends where it is back at that rate, or else at its lowest
      point within three times the distance from the top to half height;
    - `synchronisation_per_ms`: the height above the background over the area, which is the inverse
      of the peak's width.

    The same names after `thesis_` hold what `dominant_peak` reads from the PSTH's highest bin.
    `weak_peak` is true where the rate's interval spans more than a factor of 3.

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


def _doubt(sweeps: Sweeps, sd_ms: float) -> str | None:
    """Why a peak that was found is not a fibre's, or cannot be measured."""
    if spikes.listed_twice(sweeps.trial, sweeps.times_ms):
        return "many spikes are listed twice, or are not of one fibre"
    if sweeps.step_ms > COARSEST_STEP * sd_ms:
        return f"the clock's steps of {sweeps.step_ms:.2g} ms blur the peak: it is too narrow"
    if sd_ms < NARROWEST_MS:
        return "peak narrower than any fibre's: a stimulus artefact, or a coarse clock"
    return None


def _only_starts_late(sweeps: Sweeps, psth: xr.DataArray, counts: np.ndarray) -> bool:
    """Whether the "peak" is steady firing, after a stretch that was blanked against an artefact."""
    first = int(np.argmax(counts > 0))
    missed, lasts_ms = first * counts[first:].mean(), (counts.size - first) * sweeps.bin_ms
    if missed < MISSED_SPIKES or lasts_ms < STEADY_MS:
        return False
    return peak.dominant_peak(psth[first:]).status == "no response"


def _rows(fibre: list[Sweeps], n_resamples: int, seed: int) -> list[dict[str, Any]]:
    return [_row(sweeps, n_resamples, seed) for sweeps in fibre]


def _measure(
    sweeps: Sweeps, psth: xr.DataArray, binned: peak.Peak, n_resamples: int, seed: int
) -> tuple[str, dict[str, Any]]:
    """A status, and those fields of the `Estimate` that it allows."""
    if np.isnan(sweeps.condition.level_db):
        return "silent trials", {}
    counts = np.rint(psth.values * sweeps.n_trials * sweeps.bin_ms / 1000)
    sweeps = sweeps.within_window()
    bump = search.find(sweeps)
    evidence = peak.evidence(counts, int((bump.top + 0.5) * bump.grid.bin_ms / sweeps.bin_ms))
    early = binned.latency_ms < search.EARLIEST_MS
    if not (evidence > 0 or early) or _only_starts_late(sweeps, psth, counts):
        return "no response", {}
    if early:
        return "peak before any fibre can respond: a stimulus artefact, or delay_ms is too long", {}
    found = estimate(sweeps, bump, evidence, n_resamples, np.random.default_rng(seed))
    if found.on_flank:
        return "peak at the edge of the window", {}
    sd_ms = 1 / (found.synchronisation_per_ms[0] * np.sqrt(2 * np.pi))  # as if it were Gaussian
    if doubt := _doubt(sweeps, sd_ms):
        return doubt, {}
    status, values = "ok", found._asdict()
    if sweeps.n_trials < MIN_TRIALS:
        status = "too few trials for intervals"
        for name in MEASURES.values():
            values[name][1:] = np.nan
    if found.cut_off:
        status = "peak cut off by the window"
        del values["area_spikes"], values["synchronisation_per_ms"]
    return status, values


def _row(sweeps: Sweeps, n_resamples: int, seed: int) -> dict[str, Any]:
    psth = sweeps.psth()
    binned = peak.dominant_peak(psth)
    status, found = _measure(sweeps, psth, binned, n_resamples, seed)
    binned = binned if found else peak.Peak(status)
    row: dict[str, Any] = sweeps.condition._asdict()
    for column, name in MEASURES.items():
        value, low, high = found.get(name, [np.nan] * 3)
        row |= {column: value, f"{column}_low": low, f"{column}_high": high}
    return row | {
        "background_per_s": found.get("background_per_s", np.nan),
        **{f"thesis_{column}": getattr(binned, name) for column, name in MEASURES.items()},
        "weak_peak": bool(row["peak_rate_per_s_high"] > WEAK_RATIO * row["peak_rate_per_s_low"]),
        "n_trials": sweeps.n_trials,
        "n_spikes": round(float(psth.values.sum()) * sweeps.n_trials * sweeps.bin_ms / 1000),
        "mean_rate_per_s": psth.values.mean(),
        "window_start_ms": sweeps.window_ms[0],
        "window_stop_ms": sweeps.window_ms[1],
        "status": status,
    }
