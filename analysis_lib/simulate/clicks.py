"""Stand-in fibres for chapter II of Versnel (1993), and the example file of click responses."""

import numpy as np
import pandas as pd

from analysis_lib import dual_filter, parameters, printed

__all__ = ["example_tables", "population"]

CLASSES = ("low", "medium", "high")
CF_LIMITS_KHZ = 0.3, 18.0  # assumed: the chapter has fibres below 0.5 and above 12 kHz
HIGH_SPONT_SD_PER_S = 22.0  # assumed: a trough near 30 spikes/s, and some fibres above 110
MAX_SPONT_PER_S = 160.0


def population(n_fibres: int, *, rng: np.random.Generator) -> pd.DataFrame:
    """Fibres drawn like the chapter's sample, a row each.

    The columns are `cf_khz`, `spont_class`, `spont_per_s`, `threshold_db`, `q10` and
    `extra_delay_ms`. That delay is scatter alone: it depends on nothing else about the fibre.
    """
    n = parameters.whole(n_fibres, "n_fibres", low=10)
    paper = printed.load("versnel_1993_ch2_click_responses")
    sample, table1 = paper.sample, paper.table1

    bands = np.log10([CF_LIMITS_KHZ[0], *sample.cf_limits_khz, CF_LIMITS_KHZ[1]])
    below = np.cumsum([0, *sample.fibres_per_band]) / sum(sample.fibres_per_band)
    log_cf = np.interp(rng.random(n), below, bands)

    shares = np.array(sample.percent) / 100
    group, (low, medium) = rng.choice(3, n, p=shares), sample.spont_limits_per_s
    # Only the highest rates rise with CF, so they carry all of Table I's slope.
    rise = table1.spont.slope / shares[2] * (log_cf - log_cf.mean())
    high = rng.normal(np.mean(sample.high_mode_per_s) + rise, HIGH_SPONT_SD_PER_S)
    rates = [
        rng.uniform(0, low, n),
        rng.triangular(low, low, medium, n),
        np.minimum(medium + np.abs(high - medium), MAX_SPONT_PER_S),
    ]

    thresholds = np.array([sample.threshold_db, sample.threshold_sd_db])[:, group]
    q10_sd = table1.q10.slope * log_cf.std() * np.sqrt(1 / table1.q10.r**2 - 1)
    delay_sd_ms = paper.table2b.high.sd
    return pd.DataFrame(
        {
            "cf_khz": 10**log_cf,
            "spont_class": pd.Categorical.from_codes(group, pd.Index(CLASSES)),
            "spont_per_s": np.choose(group, rates),
            "threshold_db": rng.normal(*thresholds),
            "q10": dual_filter.normal_q10(10**log_cf) * 10 ** rng.normal(0, q10_sd, n),
            "extra_delay_ms": delay_sd_ms * np.clip(rng.normal(size=n), -4, 4),
        }
    ).rename_axis("fibre")


def example_tables() -> dict[str, pd.DataFrame]:
    """Three model fibres at three levels in dB nSL, timed by a 10 µs clock."""
    three = {
        "sim-0.8kHz": dual_filter.Fibre(0.8, spont_per_s=50),
        "sim-2kHz": dual_filter.Fibre(2.0, spont_per_s=12),
        "sim-7kHz": dual_filter.Fibre(7.0, spont_per_s=70),
    }
    table = dual_filter.spike_table(three, [5, 25, 45], rng=np.random.default_rng(2), n_trials=200)
    table["time_ms"] = np.floor(table.time_ms * 100) / 100
    return {"click_spikes.csv": table.astype({"level_db": int, "duration_ms": int})}
