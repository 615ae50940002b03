"""Do click latencies depend on polarity, CF and level as in chapters II and III?"""

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib import clicks, spikes
from analysis_lib.scorecard.experiments import click
from analysis_lib.scorecard.experiments.click import HIGH_CFS_KHZ, LEVELS_DB, SIGNS, STANDARD_DB
from analysis_lib.scorecard.fibre import Fibre
from analysis_lib.scorecard.lab import Lab
from analysis_lib.scorecard.verdicts import (
    PRINTED,
    Measure,
    Outcome,
    mean,
    median,
    near,
    recounted,
    slope,
)

PAPER, SPECIES = "versnel_1993", "guinea pig"
LOW_CFS_KHZ = (0.5, 0.74, 1, 1.5, 2)
METHODS, TABLE = click.CHAPTER_2.methods, click.CHAPTER_2.table2a
SWEEPS = 4 * METHODS.sweeps  # the thesis had ten times as many fibres


def _psth(fibre: Fibre, level_db: float, polarity: str) -> xr.DataArray:
    times = click.times_ms(fibre, level_db, polarity, SWEEPS)
    return spikes.psth(times, n_trials=SWEEPS, bin_ms=METHODS.bin_ms, window_ms=click.WINDOW_MS)


def _latency_ms(psth: xr.DataArray, rng: np.random.Generator) -> np.ndarray:
    """The draws of the dominant peak's latency."""
    after = psth.sel(time_ms=slice(0, None))
    counts = recounted(np.rint(after.to_numpy() * SWEEPS * METHODS.bin_ms / 1000), rng)
    tops_ms = after.time_ms.to_numpy()[spikes.three_point(counts).argmax(axis=1)]
    tops_ms[1:] += METHODS.bin_ms * rng.uniform(-0.5, 0.5, tops_ms.size - 1)  # anywhere in its bin
    return tops_ms + (np.nan if np.isnan(clicks.dominant_peak(psth).latency_ms) else 0)


def _thesis_ms(cf_khz: float, level_db: float, polarity: str) -> float:
    """Table II of chapter II, moved along chapter III's mean shift with level."""
    low, high = TABLE[polarity].low, TABLE[polarity].high
    travel_ms = low.at_1 * cf_khz**low.slope if cf_khz in LOW_CFS_KHZ else high.mean
    shift_ms = PRINTED.versnel.peak_shift_us_per_db / 1000 * (STANDARD_DB - level_db)
    return travel_ms + click.CHAPTER_2.table2b.high.mean + shift_ms


def run(lab: Lab) -> Outcome:
    zero_db, rng, paper = lab.shared(click.zero_db), lab.rng(__name__), PRINTED.versnel
    series = [(cf, STANDARD_DB) for cf in LOW_CFS_KHZ]
    series += [(cf, level) for cf in HIGH_CFS_KHZ for level in LEVELS_DB]
    keys = [(cf, level, polarity) for cf, level in series for polarity in SIGNS]
    cases = [(cf, click.SPONT_PER_S["high"], zero_db + db, polarity) for cf, db, polarity in keys]
    psths = lab.each("Click histograms", _psth, cases)
    model = {key: _latency_ms(psth, rng) for key, psth in zip(keys, psths, strict=True)}
    thesis = {key: np.array([_thesis_ms(*key)]) for key in keys}

    def lead_ms(latency: dict, cf_khz: float) -> np.ndarray:
        return np.subtract(*(latency[cf_khz, STANDARD_DB, polarity] for polarity in SIGNS))

    def at_ms(latency: dict, cfs_khz: tuple, level_db: float = STANDARD_DB) -> np.ndarray:
        return mean(latency[cf, level_db, polarity] for cf in cfs_khz for polarity in SIGNS)

    # The median, because the dominant peak of one fibre may jump by a whole cycle.
    cycles = median(lead_ms(model, cf) * cf for cf in LOW_CFS_KHZ)
    high, high_ms = (mean(lead_ms(of, cf) for cf in HIGH_CFS_KHZ) for of in (model, thesis))
    later, later_ms = (at_ms(of, LOW_CFS_KHZ) - at_ms(of, HIGH_CFS_KHZ) for of in (model, thesis))
    shift = -1000 * slope(LEVELS_DB, [at_ms(model, HIGH_CFS_KHZ, db) for db in LEVELS_DB])
    half, per_db = paper.polarity_cycles, paper.peak_shift_us_per_db
    points = pd.DataFrame(keys, columns=["cf_khz", "level_db_nsl", "polarity"])
    return [
        Measure(
            "Lead of rarefaction at low CF (cycles)", cycles,
            f"{half}", (half / 2, 3 * half / 2),
        ),
        Measure(
            "Lead of rarefaction at high CF (ms)", high,
            f"{high_ms[0]:.2f}", (-2 * high_ms[0], 2 * high_ms[0]),
        ),
        Measure("Delay of low CFs (ms)", later, f"{later_ms[0]:.2f}", near(later_ms[0])),
        Measure("Fall of latency with level (µs/dB)", shift, f"{per_db}", near(per_db)),
        Measure(
            "Latency at high CF (ms)", at_ms(model, HIGH_CFS_KHZ),
            f"{at_ms(thesis, HIGH_CFS_KHZ)[0]:.2f}",
        ),
        Measure(
            "Level of the standard click (dB SPL)", np.array([zero_db + STANDARD_DB]),
            f"{paper.standard_click_db}",
        ),
    ], points.assign(
        latency_ms=[model[key][0] for key in keys], thesis_ms=[thesis[key][0] for key in keys]
    )  # fmt: skip
