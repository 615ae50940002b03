"""A fibre's spontaneous rate, from whatever in its trials the tones cannot have caused."""

import numpy as np
import pandas as pd
import scipy

from analysis_lib.latency.tables import keys_of

TOO_EARLY_MS = 1.0  # no response reaches the nerve this soon after the onset
SETTLED_MS = 20.0  # nor does one to a soft tone outlast it by this much
_ENOUGH_SILENCE_MS = 4000.0
# Twice the log likelihood ratio. At any one level, chance gives these once in 4,000 and in 140.
_RISE, _HINT = 12.0, 6.0
_WELL_BELOW_DB, _FLAT_DB = 20.0, 10.0
_LEAST_MS, _LEAST_SPIKES = 200.0, 3  # with less of both, a rate of 10/s could pass for none
SOURCES = SILENT, BEFORE, SOFT, AFTER, EARLY = (
    "silent trials",
    "time before the onset",
    "tones below threshold",
    "time after the softest tones",
    "early spikes",
)


def _floor(spikes: np.ndarray, watched_ms: np.ndarray, least: float) -> int:
    """How many of the softest levels share one rate. Splits at the plainest rise, while any is."""
    size = spikes.size
    while size > 1:
        n, t = np.cumsum(spikes[:size]), np.cumsum(watched_ms[:size]) + 1e-9
        counts = np.array([n[:-1], n[-1] - n[:-1]])
        expected = n[-1] / t[-1] * np.array([t[:-1], t[-1] - t[:-1]])
        ratio = 2 * scipy.special.rel_entr(counts, expected).sum(axis=0) * (counts < expected)[0]
        if ratio.max() < least:
            break
        size = int(ratio.argmax()) + 1
    return size


def by_level(tones: pd.DataFrame) -> pd.DataFrame:
    """One row per fibre and level. `rises`: the fibre's rate climbs with level. `soft`: the level
    is well below that climb, on a stretch that is flat or holds no spike. `faint`: the level is
    below the climb, or the softest if there is none."""
    keys = keys_of(tones)
    levels = tones.groupby([*keys, "level_db"], dropna=False)[["during", "during_ms"]].sum()
    levels = levels.reset_index()
    db, spikes, watched_ms = levels[["level_db", "during", "during_ms"]].to_numpy(float).T
    rises, soft, faint = np.zeros((3, len(levels)), dtype=bool)
    for own in levels.groupby(keys, dropna=False).indices.values():
        size = _floor(spikes[own], watched_ms[own], _RISE)
        floor, rises[own] = own[:size], size < own.size
        faint[floor if size < own.size else own[0]] = True
        if size < own.size and (np.ptp(db[floor]) >= _FLAT_DB or not spikes[floor].any()):
            floor = floor[: _floor(spikes[floor], watched_ms[floor], _HINT)]
            middle_db = db[floor[[0, -1]]].mean()
            soft[floor] = db[floor] <= max(db[own[floor.size]] - _WELL_BELOW_DB, middle_db)
    return levels.assign(rises=rises, soft=soft, faint=faint)


def _totals(trials: pd.DataFrame, spikes: pd.Series, watched_ms: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"spikes": spikes, "ms": watched_ms}).groupby(trials["fibre"]).sum()


def _evidence(trials: pd.DataFrame, levels: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each source, each fibre's spikes and the time in which they came.

    A file does not say how long before and after a tone it was recorded: the outermost spikes do.
    """
    silent = trials[trials["level_db"].isna()]
    keys = [*keys_of(trials), "level_db"]
    tones = trials[trials["level_db"].notna()].merge(levels[[*keys, "soft", "faint"]], on=keys)
    lead_ms = -tones.groupby("fibre")["earliest_ms"].transform("min").fillna(0).clip(upper=0)
    soft, faint = tones[tones["soft"]], tones[tones["faint"]]
    end_ms = tones.groupby(["fibre", "duration_ms"])["latest_ms"].transform("max")[tones["faint"]]
    trail_ms = np.fmin(end_ms.fillna(0), faint["recorded_ms"]) - faint["duration_ms"] - SETTLED_MS
    found = {
        SILENT: _totals(silent, silent["count"], silent["watched_ms"]),
        BEFORE: _totals(tones, tones["before"] * (lead_ms >= 1), lead_ms * (lead_ms >= 1)),
        SOFT: _totals(soft, soft["during"], soft["during_ms"]),
        AFTER: _totals(
            faint, faint["after"] * (trail_ms >= SETTLED_MS), trail_ms * (trail_ms >= SETTLED_MS)
        ),
        EARLY: _totals(tones, tones["early"], pd.Series(TOO_EARLY_MS, tones.index)),
    }
    fibres = trials["fibre"].unique()
    return {name: table.reindex(fibres, fill_value=0) for name, table in found.items()}


def rate(trials: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """Per fibre: `spont_per_s`, the `spont_spikes` behind it and `spont_source`.

    Four seconds of silent trials stand alone, as in the papers. Otherwise the sources are pooled,
    except that the first millisecond is the last resort: times that were corrected for delays put
    responses there. Where `spont_source` is "unknown", the rate is only a rough guess.
    """
    found = _evidence(trials, levels)
    spikes, ms = (pd.DataFrame({k: v[n] for k, v in found.items()}) for n in ("spikes", "ms"))
    used = ms > 0
    # A saturated response is flat too. It gives itself away by a rate that nothing else shows.
    others, others_ms = (x.drop(columns=SOFT).sum(axis=1) for x in (spikes, ms))
    share = others_ms / (others_ms + ms[SOFT])
    total = (others + spikes[SOFT]).astype(int)
    used[SOFT] &= ~(scipy.special.bdtr(others.astype(int), total, share) < 1e-3)
    used.loc[ms[SILENT] >= _ENOUGH_SILENCE_MS, list(SOURCES[1:])] = False
    used[EARLY] &= ~used.drop(columns=EARLY).any(axis=1)
    count, watched_ms = (spikes * used).sum(axis=1), (ms * used).sum(axis=1)
    per_s = 1000 * count / watched_ms
    # No rate can be higher than that at which first spikes come in the softest tones.
    tones = trials[trials["level_db"].notna()]
    softest = tones[tones["level_db"] == tones.groupby("fibre")["level_db"].transform("min")]
    firsts = _totals(softest, softest["first_ms"].notna(), softest["wait_ms"]).reindex(ms.index)
    per_s = per_s.mask(used[EARLY], np.fmin(per_s, 1000 * firsts["spikes"] / firsts["ms"]))
    source = pd.Series([", ".join(used.columns[row]) for row in used.to_numpy()], used.index)
    thin = (
        ~used[SILENT]
        & (watched_ms < _LEAST_MS)
        & (count < used[EARLY] * _LEAST_SPIKES).where(count > 0, True)
    )
    return pd.DataFrame(
        {"spont_per_s": per_s, "spont_spikes": count, "spont_source": source.mask(thin, "unknown")}
    )
