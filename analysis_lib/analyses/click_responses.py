"""What the notebook `click_responses` computes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import clicks, parallel, parameters, readers
from analysis_lib.analyses.comparisons import Measures
from analysis_lib.analyses.study import with_study

__all__ = ["analyse"]


@with_study(
    Measures(
        "peak_latency_ms peak_rate_per_s synchronisation_per_ms peak_area_spikes",
        doubted=("too few trials",),
    )
)
def analyse(
    source: readers.Source,
    *,
    columns: Mapping[str, object] | str | None = None,
    level_db: float | None = None,
    polarity: str | None = None,
    duration_ms: float | None = None,
    n_trials: int | None = None,
    delay_ms: float = 0,
    bin_ms: float = 0.06,
    window_ms: Sequence[float] = (0, 20),
    n_resamples: int = 400,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Read spike times, and measure each click PSTH's dominant peak and each fibre's ringing.

    `source` is a file, folder, pattern or frame. The other arguments are the notebook's
    parameters. The numbers do not depend on `jobs` or `scheduler`. The tables, by name:

    - "results": a row per fibre, level and polarity, from `clicks.measure_peaks`. Its `attrs` hold
      the reader's `files` and `notes`, the `binning` for `clicks.histograms`, and `where` it ran;
    - "best_frequencies": a row per fibre and level that has both polarities;
    - "spikes": the spikes as they were read, with `delay_ms` taken off.
    """
    rng = np.random.default_rng(parameters.whole(seed, "seed"))
    delay_ms = parameters.number(delay_ms, "delay_ms")
    binning: dict[str, Any] = {
        "bin_ms": parameters.number(bin_ms, "bin_ms", low=0.001),
        "window_ms": tuple(parameters.numbers(window_ms, "window_ms", size=2).tolist()),
    }
    spikes = readers.read_spikes(
        source,
        columns=parameters.mapping(columns, "columns"),
        needs_duration=False,
        n_trials=n_trials,
        level_db=level_db,
        polarity=polarity,
        duration_ms=duration_ms,
    )
    about, spikes.attrs = spikes.attrs, {}  # pandas would copy them at every step
    for name in {"time_ms", "duration_ms", "recorded_ms"} & set(spikes):
        spikes[name] -= delay_ms
    with parallel.workers(jobs, scheduler) as where:
        results = clicks.measure_peaks(spikes, rng=rng, n_resamples=n_resamples, **binning)
    best = clicks.measure_best_frequencies(clicks.histograms(spikes, **binning))
    results.attrs = {**about, "binning": binning, "where": where}
    return {"results": results, "best_frequencies": best, "spikes": spikes}
