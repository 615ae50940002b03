"""From spike times, or a table of mean latencies, to one row per fibre and tone."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy

from analysis_lib import parameters
from analysis_lib.errors import InputError
from analysis_lib.latency import spontaneous
from analysis_lib.latency.exclusion import exclude, rules
from analysis_lib.latency.tables import TONE, keys_of, require
from analysis_lib.latency.tones import checked, max_acceleration

_FROM_SILENCE = ["spont_latency_ms", "lowest_spont_latency_ms", "lowest_spont_sd_ms"]
_COLUMNS = [
    *TONE, "log_acceleration", "n_trials", "n_spikes", "response_probability", "latency_ms",
    "latency_sd_ms", "latency_sem_ms", "firing_threshold_db", "responsive", "spont_per_s",
    "spont_source", "spont_latency_ms", "lowest_spont_latency_ms", "lowest_spont_sd_ms",
    "n_cut_short",
]  # fmt: skip


def _trials(spikes: pd.DataFrame, after_ms: float) -> pd.DataFrame:
    """One row per trial: its first spike, and its counts in the window and around it."""
    require(spikes, [*TONE, "trial"])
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
    runs["recorded_ms"] = (
        spikes["recorded_ms"].to_numpy()[firsts] if "recorded_ms" in spikes else np.nan
    )
    runs["resolution_ms"] = (
        spikes["resolution_ms"].to_numpy()[firsts] if "resolution_ms" in spikes else np.nan
    )
    # A silent trial may have been recorded for its duration only, so it is given no more.
    runs["wanted_ms"] = runs["duration_ms"] + after_ms * runs["level_db"].notna()
    runs["window_ms"] = np.fmin(runs["wanted_ms"], runs["recorded_ms"])
    window_ms, duration_ms = (
        np.repeat(runs[name].to_numpy(), np.diff(firsts, append=time.size))
        for name in ("window_ms", "duration_ms")
    )
    inside = (time >= 0) & (time < window_ms)
    runs["first_ms"] = np.fmin.reduceat(np.where(inside, time, np.nan), firsts)
    runs["earliest_ms"] = np.fmin.reduceat(time, firsts)
    runs["latest_ms"] = np.fmax.reduceat(time, firsts)
    counted = {
        "count": inside,
        "before": time < 0,
        "early": inside & (time < spontaneous.TOO_EARLY_MS),
        "during": inside & (time < duration_ms),
        "after": time >= duration_ms + spontaneous.SETTLED_MS,
    }
    for name, which in counted.items():
        runs[name] = np.add.reduceat(which, firsts, dtype=int)
    least = ["recorded_ms", "wanted_ms", "window_ms", "first_ms", "earliest_ms"]
    how = dict.fromkeys(least, "min") | dict.fromkeys(counted, "sum")
    how |= {"latest_ms": "max", "resolution_ms": "max"}
    trials = runs.groupby(names, dropna=False).agg(how).reset_index()
    wait_ms = trials["first_ms"].fillna(trials["window_ms"])
    # A file of first spikes alone stops watching at each.
    firsts_only = trials.groupby("fibre")["count"].transform("max") <= 1
    watched_ms = trials["window_ms"].mask(firsts_only, wait_ms)
    return trials.assign(
        wait_ms=wait_ms,
        watched_ms=watched_ms,
        during_ms=np.fmin(watched_ms, trials["duration_ms"]),
        cut_short=trials["first_ms"].isna() & (trials["window_ms"] < trials["wanted_ms"] - 1e-3),
    )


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
            "fano": (scatter / by_fibre["count"].sum() * n / (n - 1)).where(n >= 10),
            "spont_latency_ms": by_fibre["first_ms"]
            .mean()
            .where(by_fibre["first_ms"].count() >= 10),
            "lowest_spont_latency_ms": blocks["mean"].groupby("fibre").min(),
            "lowest_spont_sd_ms": blocks["std"].groupby("fibre").min(),
        }
    )


def given_rates(spont_per_s: object, fibres: pd.Series) -> pd.Series:
    """The rate that the caller gives for each row's fibre, or NaN."""
    given = parameters.literal(spont_per_s)
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(fibres.unique(), given)
    rates = {
        str(k): parameters.number(v, "spont_per_s", low=0, high=1000) for k, v in given.items()
    }
    return fibres.astype(str).map(rates).astype(float)


def _from_trials(trials: pd.DataFrame, spont_per_s: object) -> pd.DataFrame:
    keys = keys_of(trials)
    tones, silent = trials[trials["level_db"].notna()], trials[trials["level_db"].isna()]
    checked(*(tones[name] for name in TONE))
    points = tones.groupby([*keys, "rise_ms", "level_db", "duration_ms"], dropna=False).agg(
        n_trials=("count", "size"),
        n_spikes=("count", "sum"),
        n_first=("first_ms", "count"),
        latency_ms=("first_ms", "mean"),
        latency_sd_ms=("first_ms", "std"),
        wait_ms=("wait_ms", "sum"),
        watched_ms=("watched_ms", "sum"),
        window_ms=("window_ms", "min"),
        n_cut_short=("cut_short", "sum"),
        resolution_ms=("resolution_ms", "max"),
    ).reset_index()  # fmt: skip
    points["response_probability"] = points["n_first"] / points["n_trials"]
    points["latency_sem_ms"] = points["latency_sd_ms"] / np.sqrt(points["n_first"])
    # A fibre with nothing but silent trials keeps one row, without a tone.
    untested = silent.loc[~silent["fibre"].isin(tones["fibre"]), ["fibre"]].drop_duplicates()
    if len(untested):
        points = pd.concat([points, untested]).sort_values(
            "fibre", kind="stable", ignore_index=True
        )
    levels = spontaneous.by_level(tones)
    points = points.join(spontaneous.rate(trials, levels).join(_from_silence(silent)), on="fibre")
    given = given_rates(spont_per_s, points["fibre"])
    if (known := given.notna()).any():
        points["spont_per_s"] = given.fillna(points["spont_per_s"])
        points["spont_spikes"] = points["spont_spikes"].astype(float).mask(known, np.inf)
        points.loc[known, "spont_source"] = "given"
        points.loc[known, _FROM_SILENCE] = np.nan

    per_ms = points["spont_per_s"] / 1000
    expected = per_ms * points["watched_ms"]
    spread = np.sqrt(points["fano"].astype(float).fillna(1) * expected)
    points["driven"] = points["n_spikes"] > expected + rules().threshold_sds * spread
    # Could chance give so many spikes, or such early ones? Allow for the error of the rate itself.
    most = per_ms * (1 + 2 / np.sqrt(points["spont_spikes"].astype(float).clip(lower=1)))
    by_count = scipy.special.gammainc(
        points["n_spikes"] + 1e-9, most * points["watched_ms"] + 1e-12
    )
    by_wait = scipy.special.gammainc(points["n_first"] + 1e-9, most * points["wait_ms"] + 1e-12)
    chance = np.fmin(by_count, by_wait).groupby([points[key] for key in keys], dropna=False)
    rises = points[keys].merge(levels.drop_duplicates(keys), how="left")["rises"].eq(True)
    points["responsive"] = rises | (chance.transform("min") * chance.transform("size") < 0.01)
    points["spont_per_s"] = points["spont_per_s"].mask(points["spont_source"] == "unknown")
    return points


def _from_means(table: pd.DataFrame, after_ms: float, spont_per_s: object) -> pd.DataFrame:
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
    spont = given_rates(spont_per_s, points["fibre"]).fillna(spont)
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
    spont_per_s: float | Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """First-spike statistics of a table from `read_spikes` or `read_latencies`, one row per tone.

    A response is looked for from the onset until `after_ms` past the tone's end (default: the
    papers' 10 ms). `used` and `excluded` come from `exclude`, with `rule` and `closeness`.
    `firing_threshold_db` is the lowest level, at that rise time, from which on the count exceeds
    the spontaneous one by two SDs. `n_cut_short` counts trials whose recording ended within the
    window, before any spike. The table's `resolution_ms`, if it has one, is kept.

    `spont_per_s`, one rate or a rate by fibre, replaces the table's own evidence. `spont_source`
    says "given", "unknown" or which of these were pooled: "silent trials", "time before the
    onset", "tones below threshold", "time after the softest tones" and "early spikes" (the first
    millisecond, if there is nothing else).

    The table needs `rise_ms`. Each tone gets `latency_ms` with `latency_sd_ms` and
    `latency_sem_ms`, `response_probability`, `n_trials`, `n_spikes` and `log_acceleration`.
    `responsive` says whether any tone drives the fibre. `spont_latency_ms` is the mean first-spike
    time in silent trials; `lowest_spont_latency_ms` and `lowest_spont_sd_ms` are the lowest of any
    silent block. A fibre with only silent trials keeps one row, without a level.
    """
    return with_trials(table, rule, closeness, after_ms, spont_per_s)[0]


def with_trials(
    table: pd.DataFrame, rule: str, closeness: float, after_ms: float | None, spont_per_s: object
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The table of `measure`, and the single trials behind it unless `table` holds means."""
    after_ms = (
        rules().after_ms if after_ms is None else parameters.number(after_ms, "after_ms", low=0)
    )
    if table.empty:
        raise InputError("The table has no rows.")
    trials = _trials(table, after_ms) if "time_ms" in table else None
    if trials is None:
        points = _from_means(table, after_ms, spont_per_s)
    else:
        points = _from_trials(trials, spont_per_s)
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
    # A rate taken from trials with tones errs upwards, so it excludes only what it would if it
    # were one standard error lower.
    counted = points.reindex(columns=["spont_spikes"])["spont_spikes"].astype(float)
    counted = counted.mask(points["spont_source"].isin([spontaneous.SILENT, "given"]), np.inf)
    least_per_s = points["spont_per_s"].astype(float) / (1 + counted**-0.5)
    mean, sd = _chance_latency(least_per_s, points["window_ms"])
    coarse = ["resolution_ms"] * ("resolution_ms" in table)
    points = points.reindex(columns=[*keys, *_COLUMNS, *coarse])
    for name, by_chance in zip(_FROM_SILENCE, (mean, mean, sd), strict=True):
        points[name] = points[name].astype(float).fillna(by_chance)
    return exclude(points, rule, closeness=closeness), trials
