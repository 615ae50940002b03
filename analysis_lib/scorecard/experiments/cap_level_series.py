"""Summed with the unit response, do the fibres give the CAP's latency and growth with level?

The nerve is that of chapter III's appendix, with fewer CFs, each standing for its neighbours.
"""

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib import cap
from analysis_lib.scorecard.experiments import click
from analysis_lib.scorecard.experiments.click import LEVELS_DB, NERVE, SIGNS, STANDARD_DB
from analysis_lib.scorecard.fibre import Fibre
from analysis_lib.scorecard.lab import Lab
from analysis_lib.scorecard.verdicts import PRINTED, Measure, Outcome, mean, near, recounted, slope

PAPER, SPECIES = "versnel_1993", "guinea pig"
CFS_PER_OCTAVE = 4
SWEEPS_PER_FIBRE = 2  # so each class is sampled in proportion, and all spikes weigh the same
EDGES_MS = np.arange(*click.WINDOW_MS, 0.02)
TIME_MS = np.arange(0, 6, 0.01)
REACH_MS = 0.4  # about the width of N1
CLEAR = 4  # an N1 counts if it is this many times the noise


def _counts(fibre: Fibre, zero_db: float, sweeps: int) -> np.ndarray:
    """Spikes over (level, polarity, time)."""
    return np.array([
        [np.histogram(click.times_ms(fibre, zero_db + db, p, sweeps), EDGES_MS)[0] for p in SIGNS]
        for db in LEVELS_DB
    ])  # fmt: skip


def _per_spike_uv() -> np.ndarray:
    """What a simulated spike in each bin adds at each time, with the spread among like fibres."""
    lag_ms = TIME_MS - (EDGES_MS[1:] + EDGES_MS[:-1])[:, None] / 2
    z = np.linspace(-4, 4, 33)
    weights, response = np.exp(-(z**2) / 2), cap.UnitResponse()
    grid_ms = np.arange(-3, 3, 0.005)
    spread = response(grid_ms[:, None] - NERVE["spread_ms"] * z) @ weights / weights.sum()
    stands_for = NERVE["cfs_per_octave"] / CFS_PER_OCTAVE / SWEEPS_PER_FIBRE
    return stands_for * np.interp(lag_ms, grid_ms, spread)


def _n1(waves: xr.DataArray) -> xr.Dataset:
    """N1 of each draw. Recounting doubles the noise, so all keep to the trough of the first."""
    first = cap.measure_peaks(waves.isel(draw=0))
    clear = first.n1_amplitude_uv > CLEAR * waves.std("draw").median("time_ms")
    trough = waves.where(abs(waves.time_ms - first.n1_latency_ms) < REACH_MS, np.inf)
    found = {"n1_latency_ms": trough.idxmin("time_ms"), "n1_amplitude_uv": -trough.min("time_ms")}
    return xr.Dataset(found).where(clear)


def run(lab: Lab) -> Outcome:
    zero_db, paper = lab.shared(click.zero_db), PRINTED.versnel
    octaves = np.log2(NERVE["max_cf_khz"] / NERVE["min_cf_khz"])
    cfs_khz = NERVE["min_cf_khz"] * 2 ** (np.arange(0.5, octaves * CFS_PER_OCTAVE) / CFS_PER_OCTAVE)
    cases = [
        (cf_khz, spont_per_s, zero_db, SWEEPS_PER_FIBRE * NERVE[f"{group}_sr_fibres"])
        for cf_khz in cfs_khz
        for group, spont_per_s in click.SPONT_PER_S.items()
    ]
    counts = recounted(np.sum(lab.each("Whole nerve", _counts, cases), axis=0), lab.rng(__name__))
    coords = {"level_db_nsl": LEVELS_DB, "polarity": list(SIGNS), "time_ms": TIME_MS}
    waves = xr.DataArray(counts @ _per_spike_uv(), coords, ["draw", *coords], name="cap_uv")
    peaks = _n1(waves)
    latency, size = (
        {db: peaks[name].sel(level_db_nsl=db).to_numpy().T for db in LEVELS_DB} for name in peaks
    )
    shift = -1000 * slope(LEVELS_DB, [mean(latency[db]) for db in LEVELS_DB])
    n1_ms = float(np.mean(list(click.CHAPTER_2.n1.latency_ms.values())))
    per_db, (low_uv, high_uv) = paper.n1_shift_us_per_db, paper.n1_at_30_db_uv
    soft, middle, loudest = LEVELS_DB[1], LEVELS_DB[2], LEVELS_DB[-1]
    points = peaks.isel(draw=0).to_dataframe().reset_index()
    points["thesis_ms"] = n1_ms + per_db / 1000 * (STANDARD_DB - points["level_db_nsl"])
    points.loc[points["level_db_nsl"] == middle, ["thesis_low_uv", "thesis_high_uv"]] = (
        low_uv,
        high_uv,
    )
    return [
        Measure("Fall of N1 latency with level (µs/dB)", shift, f"{per_db}", near(per_db)),
        Measure(
            f"N1 latency at {STANDARD_DB} dB nSL (ms)", mean(latency[STANDARD_DB]),
            f"{n1_ms:.2f}", near(n1_ms),
        ),
        Measure(
            f"N1 at {middle} dB nSL (µV)", mean(size[middle]),
            f"{low_uv} to {high_uv}", near((low_uv + high_uv) / 2),
        ),
        Measure(
            f"Growth of N1 from {soft} to {loudest} dB nSL (ratio)",
            mean(size[loudest]) / mean(size[soft]), "above 1", (1, np.inf),
        ),
        Measure(
            f"Lead of rarefaction at {STANDARD_DB} dB nSL (ms)", np.subtract(*latency[STANDARD_DB]),
            "{} to {}".format(*paper.n1_lead_ms),
        ),
    ], pd.merge(points, waves[0].to_dataframe().reset_index())  # fmt: skip
