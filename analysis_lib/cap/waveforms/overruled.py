"""What the user's corrections do to the peaks and thresholds of the results."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.cap.corrections import (
    ABSENT,
    PEAKS,
    REJECT,
    Changes,
    Key,
    Wanted,
    in_words,
    key,
    keys_of,
    of_ears,
)
from analysis_lib.cap.waveforms import picking
from analysis_lib.cap.waveforms.table import PAIR, PLACE, Row, Samples, joined, ordered
from analysis_lib.cap.waveforms.traces import Traces
from analysis_lib.errors import InputError

REJECTED = "rejected by the user"
OVERRULED = "by the user; the analysis gave"  # in the note of a threshold that was corrected


def each_trace(traces: pd.DataFrame, column: str = "voltage_uv") -> Iterator[tuple[Key, Samples]]:
    time_ms, voltage_uv = (traces[name].to_numpy(dtype=float) for name in ("time_ms", column))
    places = traces.reindex(columns=PLACE).fillna({"freq_khz": 0})
    for place, at in places.groupby(PLACE, sort=False, observed=True).indices.items():
        yield key(*place), ordered(time_ms[at], voltage_uv[at])


def applied(
    results: pd.DataFrame, traces: pd.DataFrame, wanted: Wanted, *, lowpass_khz: float = 3.0
) -> pd.DataFrame:
    """The table of `measure` with the user's peaks, and with none below the user's thresholds.

    `response` and `response_probability` stay as the analysis judged them.
    """
    if not wanted:
        return results
    places, samples = keys_of(results), dict(each_trace(of_ears(traces, wanted)))
    series = {place[:3] for place in places}
    changed: dict[int, Row] = {}
    for at, (place, status) in enumerate(zip(places, results.status, strict=True)):
        # A mean of both polarities falls with either of them.
        is_mean = place[2] == "alternating" and (*place[:2], PAIR[0]) not in series
        polarities = [place[2], *PAIR] if is_mean else [place[2]]
        verdicts = [wanted.get((*place[:2], one, None), {}).get("threshold") for one in polarities]
        if verdict := silenced(verdicts, place[3]):
            if verdict["status"] != status or place in wanted:
                changed[at] = _without(results.iloc[at].to_dict(), PEAKS) | verdict
        elif place in wanted:
            row = results.iloc[at].to_dict()
            changed[at] = _with_peaks(row, samples[place], wanted[place], lowpass_khz)
    if not changed:
        return results
    labels = results.index[list(changed)]
    new = pd.DataFrame(changed.values(), index=labels).assign(corrected=True)
    results = results.assign(corrected=results.get("corrected", False))
    for name in results.columns.difference(PLACE):
        results.loc[labels, name] = new[name].astype(results[name].dtype)
    return results


def silenced(verdicts: list[float | str | None], level_db: Any) -> Row:
    """The status and note of a trace that the user's word on its series leaves without peaks."""
    if REJECT in verdicts:
        return {"status": REJECTED, "note": "the whole series was rejected"}
    if ABSENT in verdicts:
        return {"status": ABSENT, "note": "the user saw no response in this series"}
    if any(isinstance(one, float) and level_db < round(one, 2) for one in verdicts):
        return {"status": ABSENT, "note": "below the threshold that the user set"}
    return {}


def _without(row: Any, names: Iterable[str]) -> Row:
    """A row without the numbers of some peaks."""
    gone = set(names)
    return {
        column: math.nan if gone.intersection(column.split("_")[:2]) else value
        for column, value in row.items()
    }


def _with_peaks(row: Any, samples: Samples, changes: Changes, lowpass_khz: float) -> Row:
    """A row with the user's latencies. Peaks before the first of them stay, later ones follow."""
    if changes.get("n1") == REJECT:
        return _without(row, PEAKS) | {"status": REJECTED, "note": ""}
    if set_ms := {name: value for name, value in changes.items() if not isinstance(value, str)}:
        moved = PEAKS[min(map(PEAKS.index, set_ms)) :]
        kept_ms = {name: row[f"{name}_latency_ms"] for name in PEAKS if name not in moved}
        set_ms = {name: ms for name, ms in kept_ms.items() if not math.isnan(ms)} | set_ms
        _check_order(set_ms, samples[0], row)
        traces = Traces.one(samples, 1 if row["inverted"] else -1, lowpass_khz, 0)
        new = picking.read_at(traces, set_ms)
        stay = [f"{name}_{part}" for name in kept_ms for part in ("latency", "amplitude")]
        stay += ["status"] * ("n1" in kept_ms) + ["n1_p1"] * ("p1" in kept_ms)
        new = {column: value for column, value in new.items() if not column.startswith((*stay,))}
        row = _without(row, moved) | {"note": ""} | new
    row = _without(row, [name for name in changes if changes[name] == REJECT])
    done = [
        f"{name.upper()} {'rejected' if changes[name] == REJECT else 'set'} by the user"
        for name in PEAKS
        if name in changes
    ]
    return row | {"note": joined(*done, row["note"])}


def _check_order(set_ms: dict[str, float], time_ms: np.ndarray, row: Row) -> None:
    start = f"The correction of {in_words(key(*(row.get(name, '') for name in PLACE)))}"
    if "n1" not in set_ms:
        raise InputError(f"{start} needs a trace with an N1. Set N1 first.")
    names = [name for name in PEAKS if name in set_ms]
    times_ms = [set_ms[name] for name in names]
    given = ", ".join(f"{name.upper()} at {set_ms[name]:.2f} ms" for name in names)
    if (np.diff(times_ms) <= 0).any():
        raise InputError(f"{start} must keep N1, P1 and N2 in order, but puts {given}.")
    if time_ms.size < 15:
        raise InputError(f"{start} needs a trace with more samples.")
    if not time_ms[0] < times_ms[0] <= times_ms[-1] < time_ms[-1]:
        raise InputError(
            f"{start} must lie within the record, {time_ms[0]:.2f} to {time_ms[-1]:.2f} ms after "
            f"delay_ms, but puts {given}."
        )


def waves(
    samples: Samples, peak: str, *, inverted: bool, lowpass_khz: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times of the waves that point as `peak` does, and their shares of the largest's size."""
    traces = Traces.one(samples, 1 if points_up(peak, inverted=inverted) else -1, lowpass_khz, 0)
    tips_ms, feet_ms = picking.tips_ms(traces, 1), picking.tips_ms(traces, -1)
    feet_uv = np.interp([-math.inf, *feet_ms, math.inf], *samples)
    before = np.searchsorted(feet_ms, tips_ms)
    sizes_uv = np.abs(np.interp(tips_ms, *samples) - (feet_uv[before] + feet_uv[before + 1]) / 2)
    return np.asarray(tips_ms), sizes_uv / (sizes_uv.max(initial=0) or 1)


def points_up(peak: str, *, inverted: bool) -> bool:
    return bool(inverted) != (peak == "p1")


def threshold(row: Row, value: float | str) -> Row:
    """A series' row with the user's threshold, which has no interval."""
    found_db = row.get("threshold_db", math.nan)
    found = row["status"] if math.isnan(found_db) else f"{found_db:g} dB"
    if isinstance(value, str):
        status = ABSENT if value == ABSENT else REJECTED
        return {"status": status, "note": f"decided {OVERRULED} {found}"}
    return {"status": "ok", "threshold_db": value, "note": f"set {OVERRULED} {found}"}
