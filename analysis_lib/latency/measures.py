"""From spike times, or a table of mean latencies, to one row per fibre and tone."""

import numpy as np
import pandas as pd
from scipy import special

from analysis_lib import parameters
from analysis_lib.errors import InputError
from analysis_lib.latency.exclusion import exclude, rules
from analysis_lib.latency.tables import TONE, keys_of, require
from analysis_lib.latency.tones import checked, max_acceleration

__all__: list[str] = []

_TOO_EARLY_MS = 1.0  # no response reaches the nerve this soon after the onset
_COLUMNS = [
    *TONE, "log_acceleration", "n_trials", "n_spikes", "response_probability", "latency_ms",
    "latency_sd_ms", "latency_sem_ms", "firing_threshold_db", "responsive", "spont_per_s",
    "spont_source", "spont_latency_ms", "lowest_spont_latency_ms", "lowest_spont_sd_ms",
]  # fmt: skip


def _trials(spikes: pd.DataFrame, after_ms: float) -> pd.DataFrame:
    """One row per trial: its first spike and its count within the window, and the early spikes."""
    names = [n for n in (*keys_of(spikes), "polarity", *TONE, "trial") if n in spikes]
    time = spikes["time_ms"].to_numpy(dtype=float)
    # A trial's spikes are usually neighbours. Reducing each run first leaves little to group.
    new = np.arange(len(spikes)) == 0
    for name in names:
        column = np.asarray(spikes[name])
        differs = np.flatnonzero(column[1:] != column[:-1])
        new[differs[pd.notna(column[differs]) | pd.notna(column[differs + 1])] + 1] = True
    firsts = np.flatnonzero(new)
    runs = spikes[names].iloc[firsts].reset_index(drop=True)
    # A silent trial may have been recorded for its duration only, so it is given no more.
    runs["window_ms"] = runs["duration_ms"] + after_ms * runs["level_db"].notna()
    inside = (time >= 0) & (
        time < np.repeat(runs["window_ms"].to_numpy(), np.diff(firsts, append=time.size))
    )
    runs["first_ms"] = np.fmin.reduceat(np.where(inside, time, np.nan), firsts)
    runs["earliest_ms"] = np.fmin.reduceat(time, firsts)
    runs["count"] = np.add.reduceat(inside, firsts, dtype=int)
    runs["early"] = np.add.reduceat(time < _TOO_EARLY_MS, firsts, dtype=int)
    how = {
        "window_ms": "min",
        "first_ms": "min",
        "earliest_ms": "min",
        "count": "sum",
        "early": "sum",
    }
    trials = runs.groupby(names, dropna=False).agg(how).reset_index()
    return trials.assign(wait_ms=trials["first_ms"].fillna(trials["window_ms"]))


def _chance_latency(rate_per_s: pd.Series, window_ms: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Mean and SD of a Poisson train's first spike, in those windows that hold one."""
    x = (rate_per_s * window_ms / 1000).where(rate_per_s > 0).clip(1e-3, 500)
    mean = 1 / x - 1 / np.expm1(x)
    return window_ms * mean, window_ms * np.sqrt(1 / x**2 - 0.25 / np.sinh(x / 2) ** 2)


def _from_silence(silent: pd.DataFrame) -> pd.DataFrame:
    """Per fibre. The silent trials that share a rise time are a block, as in the papers."""
    by_fibre = silent.groupby("fibre")
    rate = 1000 * by_fibre["count"].sum() / by_fibre["window_ms"].sum()
    expected = silent["fibre"].map(rate).astype(float) * silent["window_ms"] / 1000
    scatter = ((silent["count"] - expected) ** 2).groupby(silent["fibre"]).sum()
    n = by_fibre.size()
    blocks = silent.groupby(["fibre", "rise_ms"], dropna=False)["first_ms"].agg(["mean", "std"])
    return pd.DataFrame(
        {
            "spont_per_s": rate,
            "spont_spikes": by_fibre["count"].sum(),
            "fano": (scatter / by_fibre["count"].sum() * n / (n - 1)).where(n >= 10),
            "spont_latency_ms": by_fibre["first_ms"]
            .mean()
            .where(by_fibre["first_ms"].count() >= 10),
            "lowest_spont_latency_ms": blocks["mean"].groupby("fibre").min(),
            "lowest_spont_sd_ms": blocks["std"].groupby("fibre").min(),
        }
    ).assign(spont_source="silent trials")


def _from_early_spikes(tones: pd.DataFrame) -> pd.DataFrame:
    """Per fibre, the rate of spikes that come before the onset or too soon after it.

    It is capped by the rate at which first spikes come at the least effective level, in case the
    times were corrected for delays and responses do come that soon.
    """
    by_fibre = tones.groupby("fibre")
    span_ms = _TOO_EARLY_MS - by_fibre["earliest_ms"].min().fillna(0).clip(upper=0)
    rate = 1000 * by_fibre["early"].sum() / (span_ms * by_fibre.size())
    by_level = tones.groupby(["fibre", "level_db"])
    cap = (1000 * by_level["first_ms"].count() / by_level["wait_ms"].sum()).groupby("fibre").min()
    table = {"spont_per_s": np.fmin(rate, cap), "spont_spikes": by_fibre["early"].sum()}
    return pd.DataFrame(table).assign(spont_source="early spikes")


def _from_spikes(spikes: pd.DataFrame, after_ms: float) -> pd.DataFrame:
    require(spikes, [*TONE, "trial"])
    keys, trials = keys_of(spikes), _trials(spikes, after_ms)
    tones, silent = trials[trials["level_db"].notna()], trials[trials["level_db"].isna()]
    checked(*(tones[name] for name in TONE))
    points = tones.groupby([*keys, "rise_ms", "level_db", "duration_ms"], dropna=False).agg(
        n_trials=("count", "size"),
        n_spikes=("count", "sum"),
        n_first=("first_ms", "count"),
        latency_ms=("first_ms", "mean"),
        latency_sd_ms=("first_ms", "std"),
        wait_ms=("wait_ms", "sum"),
        window_ms=("window_ms", "min"),
    ).reset_index()  # fmt: skip
    points["response_probability"] = points["n_first"] / points["n_trials"]
    points["latency_sem_ms"] = points["latency_sd_ms"] / np.sqrt(points["n_first"])
    # A fibre with nothing but silent trials keeps one row, without a tone.
    untested = silent.loc[~silent["fibre"].isin(tones["fibre"]), ["fibre"]].drop_duplicates()
    if len(untested):
        points = pd.concat([points, untested]).sort_values(
            "fibre", kind="stable", ignore_index=True
        )
    spont = pd.concat(
        [_from_silence(silent), _from_early_spikes(tones[~tones["fibre"].isin(silent["fibre"])])]
    )
    points = points.join(spont, on="fibre")

    per_ms = points["spont_per_s"] / 1000
    expected = per_ms * points["window_ms"] * points["n_trials"]
    spread = np.sqrt(points["fano"].astype(float).fillna(1) * expected)
    points["driven"] = points["n_spikes"] > expected + rules().threshold_sds * spread
    # Could chance give so many spikes, or such early ones? Allow for the error of the rate itself.
    most = per_ms * (1 + 2 / np.sqrt(points["spont_spikes"].astype(float).clip(lower=1)))
    by_count = special.gammainc(
        points["n_spikes"] + 1e-9, most * points["window_ms"] * points["n_trials"] + 1e-12
    )
    by_wait = special.gammainc(points["n_first"] + 1e-9, most * points["wait_ms"] + 1e-12)
    chance = np.fmin(by_count, by_wait).groupby([points[key] for key in keys], dropna=False)
    points["responsive"] = chance.transform("min") * chance.transform("size") < 0.01
    return points


def _from_means(table: pd.DataFrame, after_ms: float) -> pd.DataFrame:
    require(table, [*TONE, "latency_ms"])
    checked(*(table[name] for name in TONE))
    points = table.sort_values([*keys_of(table), "rise_ms", "level_db"], ignore_index=True)
    points = points.reindex(
        columns=[
            *keys_of(table),
            *TONE,
            "latency_ms",
            "latency_sd_ms",
            "response_probability",
            "spont_per_s",
        ]
    )
    responded = points["latency_ms"].notna()
    spont = points.groupby("fibre")["spont_per_s"].transform("mean")
    return points.assign(
        response_probability=points["response_probability"].fillna(responded.astype(float)),
        spont_per_s=spont,
        spont_source=np.where(spont.notna(), "given", "unknown"),
        window_ms=points["duration_ms"] + after_ms,
        driven=responded,
        responsive=True,
    )


def measure(
    table: pd.DataFrame,
    *,
    rule: str = "2001",
    closeness: float = 0.5,
    after_ms: float | None = None,
) -> pd.DataFrame:
    """First-spike statistics of a table from `read_spikes` or `read_latencies`, one row per tone.

    A response is looked for from the onset until `after_ms` past the tone's end (default: the
    papers' 10 ms). `used` and `excluded` come from `exclude`, with `rule` and `closeness`.
    `firing_threshold_db` is the lowest level, at that rise time, from which on the count exceeds
    the spontaneous one by two SDs. `spont_source` says where the spontaneous rate came from:
    "silent trials", "early spikes" (before 1 ms, without silent trials), "given" or "unknown".
    """
    after_ms = (
        rules().after_ms if after_ms is None else parameters.number(after_ms, "after_ms", low=0)
    )
    if table.empty:
        raise InputError("The table has no rows.")
    points = (_from_spikes if "time_ms" in table else _from_means)(table, after_ms)
    keys = keys_of(points)
    series = [points[name] for name in (*keys, "rise_ms", "duration_ms")]
    driven_db = points["level_db"].where(points["driven"] & points["responsive"])
    # Two SDs are exceeded by chance now and then, so a gap ends the run of effective levels.
    below = points["level_db"] < driven_db.groupby(series, dropna=False).transform("max")
    gap_db = points["level_db"].where(below & driven_db.isna())
    driven_db = driven_db.mask(driven_db < gap_db.groupby(series, dropna=False).transform("max"))
    points["firing_threshold_db"] = driven_db.groupby(series, dropna=False).transform("min")
    tones = points[points["level_db"].notna() & (points["rise_ms"] > 0)]
    points["log_acceleration"] = pd.Series(
        np.log10(max_acceleration(tones["level_db"], tones["rise_ms"])), tones.index
    )
    mean, sd = _chance_latency(points["spont_per_s"].astype(float), points["window_ms"])
    points = points.reindex(columns=[*keys, *_COLUMNS])
    for name, by_chance in [
        ("spont_latency_ms", mean),
        ("lowest_spont_latency_ms", mean),
        ("lowest_spont_sd_ms", sd),
    ]:
        points[name] = points[name].astype(float).fillna(by_chance)
    return exclude(points, rule, closeness=closeness)
