"""The table of thresholds, with a row for each level series."""

import math

import numpy as np
import pandas as pd

from analysis_lib.cap import corrections as by_hand
from analysis_lib.cap.waveforms import overruled
from analysis_lib.cap.waveforms.response import ARTEFACT, UNLIKE
from analysis_lib.cap.waveforms.rows import DOUBTED
from analysis_lib.cap.waveforms.table import Row, joined, series_keys
from analysis_lib.errors import InputError

__all__ = ["thresholds"]

HIDDEN = "an artefact or microphonic may hide a weaker response"
AT_OR_BELOW = "threshold at or below the lowest level"
_CAP_CRITERION_UV = 10
_WIDEST_DB = 21  # for the step below a threshold, and for the rest of its interval: 20, rounded
_NUMBERS = ["threshold_db", "threshold_db_low", "threshold_db_high", "criterion_db"]
_NUMBERS += ["latency_slope_us_per_db", "largest_n1_uv"]

Series = dict[str, np.ndarray]  # columns of the results, by rising level


def _threshold(series: Series) -> tuple[Row, np.ndarray]:
    """The threshold of a series, and the levels of its run of responses."""
    responds, covered = series["response"] == 1, series["status"] == ARTEFACT
    # A trace that is spoilt, or under an artefact above a response, speaks neither way.
    judged = ~np.isnan(series["response"]) & ~(covered & (responds.cumsum() > 0))
    levels, responds, covered = series["level_db"][judged], responds[judged], covered[judged]
    chance = series["response_probability"][judged]
    if not levels.size:
        return {"status": series["status"][0]}, levels
    if not responds.any():
        if covered.any():
            return {"status": ARTEFACT}, levels[:0]
        row: Row = {"status": "no response", "threshold_db_low": levels[-1]}
        row["note"] = f"any threshold lies above the highest level judged, {levels[-1]:g} dB"
        if series["status"][-1] == UNLIKE:
            row = {"status": "only the highest level stands out: a response there, or noise"}
            row["threshold_db_low"] = _below(levels, chance)
        return row, levels[:0]
    runs = np.split(np.arange(responds.size), np.flatnonzero(np.diff(responds)) + 1)
    run = max((run for run in reversed(runs) if responds[run[0]]), key=len)
    if run[0] > 0 and run.size == 1 and run[0] < responds.size - 1:
        return {"status": "only an isolated response, with none at the next level up"}, levels[:0]
    high_db = levels[next((at for at in run if chance[at] >= 0.975), run[-1])]
    if run[0] == 0:
        return {"status": AT_OR_BELOW, "threshold_db_high": high_db}, levels[run]
    if covered[run[0] - 1]:
        return {"status": HIDDEN, "threshold_db_high": high_db}, levels[run]
    low_db = _below(levels[: run[0]], chance[: run[0]])
    row = {"status": "ok", "threshold_db_high": high_db}
    row["threshold_db_low"] = np.fmax(low_db, levels[0])
    if math.isnan(low_db):
        row["note"] = "the lowest level may hold a response too"
    elif run.size == 1:
        row["note"] = "only the highest level responds, so an artefact cannot be ruled out"
    step_db = levels[run[0]] - levels[run[0] - 1]
    if max(step_db, high_db - row["threshold_db_low"] - step_db) > _WIDEST_DB:
        return row | {"status": "threshold not known to within 20 dB"}, levels[run]
    return row | {"threshold_db": levels[run[0]]}, levels[run]


def _below(levels: np.ndarray, chance: np.ndarray) -> float:
    """The highest level that is surely below the threshold."""
    return max(levels[chance <= 0.025], default=math.nan)


def _growth(levels: np.ndarray, sizes: np.ndarray, latencies: np.ndarray, size_uv: float) -> Row:
    row: Row = {}
    if (timed := np.isfinite(latencies)).sum() >= 3:
        centred = levels[timed] - levels[timed].mean()
        row["latency_slope_us_per_db"] = 1000 * (centred @ latencies[timed]) / (centred @ centred)
    levels, sizes = levels[sizes > 0], sizes[sizes > 0]
    under = np.flatnonzero(sizes < size_uv)
    if under.size and under[-1] + 1 < sizes.size:
        pair = slice(under[-1], under[-1] + 2)
        row["criterion_db"] = np.interp(np.log(size_uv), np.log(sizes[pair]), levels[pair])
    return row | {"largest_n1_uv": max(sizes, default=math.nan)}


def thresholds(
    results: pd.DataFrame,
    *,
    criterion_uv: float | None = None,
    corrections: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The threshold and growth of each ear, frequency and polarity, from the table of `measure`.

    `threshold_db` is the lowest level of the longest unbroken run of responses. With a probability
    of about 95%, the response first clears the noise above `threshold_db_low` and no higher than
    `threshold_db_high`. Outside the levels tried, only one of these limits is given.
    `criterion_db` is where N1 reaches `criterion_uv`, interpolated on a log scale and never
    extrapolated; unless given, that is 10 µV for a CAP, and a brainstem response has none.
    `corrections`, from `readers.read_corrections`, set or reject thresholds.
    `corrected` marks a series whose threshold or peaks were corrected.
    """
    if criterion_uv is not None and not 0 < criterion_uv < math.inf:
        raise InputError(f"criterion_uv must be above 0, not {criterion_uv!r}.")
    keys, rows = series_keys(results), []
    wanted = by_hand.matched(corrections, results)
    numbers = ["level_db", "n1_amplitude_uv", "n1_latency_ms", "response", "response_probability"]
    columns = {name: results[name].to_numpy(dtype=float, na_value=np.nan) for name in numbers}
    columns |= {name: results[name].to_numpy() for name in [*keys, "status", "corrected"]}
    columns["brainstem"] = np.broadcast_to(results.get("brainstem", False), len(results))
    columns["doubted"] = results.status.astype(str).str.startswith(DOUBTED).to_numpy()
    groups = results.groupby(keys, sort=False, dropna=False, observed=True).ngroup()
    for members in groups.groupby(groups.to_numpy()).indices.values():
        own = members[np.argsort(columns["level_db"][members])]
        series = {name: column[own] for name, column in columns.items()}
        named, levels = {name: series[name][0] for name in keys}, series["level_db"]
        row, heard_db = _threshold(series)
        place = by_hand.key(named["fibre"], named.get("freq_khz", math.nan), named["polarity"])
        if place in wanted:
            row = overruled.threshold(row, wanted[place]["threshold"])
            heard_db = levels[levels >= row.get("threshold_db", math.inf)]
        heard = (levels[:, None] == heard_db).any(axis=1)
        kept = heard & ~series["doubted"]
        sizes, latencies = series["n1_amplitude_uv"], series["n1_latency_ms"]
        usual_uv = math.nan if series["brainstem"][0] else _CAP_CRITERION_UV
        row |= _growth(levels[kept], sizes[kept], latencies[kept], criterion_uv or usual_uv)
        if doubted := heard.sum() - kept.sum():
            left_out = f"N1 is doubted at {doubted} of {heard.sum()} levels, and left out there"
            row["note"] = joined(row.get("note", ""), left_out)
        corrected = place in wanted or bool(series["corrected"].any())
        rows.append(named | {"note": "", "corrected": corrected} | row)
    table = pd.DataFrame(rows, columns=[*keys, *_NUMBERS, "status", "note", "corrected"])
    return table.astype(dict.fromkeys(_NUMBERS, float))
