"""Stand-in recordings of phase-locked responses to tones."""

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib.phase_locking import Sandwich, histograms, io_curve, period_histogram

__all__ = ["record_curve", "record_spikes"]


def record_curve(
    fibre: Sandwich,
    level_db: float,
    freq_khz: float,
    *,
    n_spikes: int,
    rng: np.random.Generator,
    bins: int = 32,
    duration_ms: float = 1000.0,
) -> xr.DataArray:
    """The `io_curve` from as many tones as give `n_spikes` spikes on average, rounded up."""
    per_trial = fibre.expected_curve(level_db, freq_khz).to_numpy().mean() * duration_ms / 1000
    n_trials = int(np.ceil(n_spikes / per_trial))
    _, times_ms = fibre.spikes(
        level_db, freq_khz, duration_ms=duration_ms, n_trials=n_trials, rng=rng
    )
    histogram = period_histogram(
        times_ms, freq_khz=freq_khz, n_trials=n_trials, window_ms=(0, duration_ms), bins=bins
    )
    return io_curve(histogram, level_db)


def record_spikes(
    fibres: dict[str, Sandwich],
    levels_db: list[float],
    *,
    n_trials: int,
    duration_ms: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A spike table of tones at each fibre's CF, on a 10 µs clock. A NaN level is silence."""
    parts = []
    for name, fibre in fibres.items():
        for level_db in levels_db:
            trial, time_ms = fibre.spikes(
                np.nan_to_num(level_db, nan=-200.0), fibre.cf_khz,
                duration_ms=duration_ms, n_trials=n_trials, rng=rng,
            )  # fmt: skip
            empty = np.setdiff1d(np.arange(n_trials), trial)
            columns = {
                "fibre": name,
                "trial": np.concatenate([trial, empty]) + 1,
                "level_db": level_db,
                "freq_khz": fibre.cf_khz,
                "duration_ms": duration_ms,
                "time_ms": np.concatenate([time_ms.round(2), np.full(empty.size, np.nan)]),
            }
            parts.append(pd.DataFrame(columns).sort_values("trial", kind="stable"))
    return pd.concat(parts, ignore_index=True)


def example_tables() -> dict[str, pd.DataFrame]:
    """Two fibres, as spikes and as period histograms."""
    shared = {"knee_db": 50, "compression": 0.3, "offset": 7, "dead_ms": 0.6, "recovery_ms": 0.6}
    fibres = {
        "sim-high": Sandwich(cf_khz=0.6, spont_per_s=45, alpha_per_pa=220, **shared),
        "sim-low": Sandwich(cf_khz=0.9, spont_per_s=2, alpha_per_pa=420, **shared),
    }
    spikes = record_spikes(
        fibres,
        [np.nan, 20, 40, 45, 50, 60],
        n_trials=30,
        duration_ms=250,
        rng=np.random.default_rng(0),
    )
    binned = [
        curve.to_dataframe().reset_index().assign(**condition._asdict())
        for condition, curve in histograms(spikes.dropna(subset="level_db"), steady=False).items()
    ]
    columns = ["fibre", "level_db", "freq_khz", "phase_cycles", "rate_per_s", "exposure_s"]
    return {"tone_spikes.csv": spikes, "period_histograms.csv": pd.concat(binned)[columns].round(6)}
