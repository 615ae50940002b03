"""The user's last word on peaks and thresholds: a small table, and what it does to the results."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.cap.waveforms import peaks
from analysis_lib.cap.waveforms.table import PAIR, Row, Samples, joined, ordered
from analysis_lib.errors import InputError

PLACE = ["fibre", "freq_khz", "polarity", "level_db"]
COLUMNS = [*PLACE, "what", "value"]
ORIGIN = [
    "delay_ms",
    "recording",
]  # optional: the clock of a latency, and the samples it was set on
PEAKS = ("n1", "p1", "n2")
REJECT, ABSENT = "reject", "no response"
REJECTED = "rejected by the user"
OVERRULED = "by the user; the analysis gave"  # in the note of a threshold that was corrected

Key = tuple[str, float, str, float | None]
Changes = dict[str, float | str]  # by what is corrected
Wanted = dict[Key, Changes]
Known = dict[str, list[Key]]  # the traces and series of each ear


def blank(value: Any) -> bool:
    return pd.isna(value) or value == ""


def key(fibre: Any, freq_khz: float, polarity: str, level_db: float | None = None) -> Key:
    """A trace or, without a level, a series. It survives the rounding of a CSV file."""
    freq_khz = 0.0 if blank(freq_khz) else round(float(freq_khz), 3)
    level_db = None if level_db is None or blank(level_db) else round(float(level_db), 2)
    return str(fibre), freq_khz, str(polarity), level_db


def in_words(place: Key) -> str:
    fibre, freq_khz, _, level_db = place
    tone = f", {freq_khz:g} kHz" if freq_khz else ""
    return f"{fibre}{tone}" + ("" if level_db is None else f", {level_db:g} dB")


def _keys(table: pd.DataFrame) -> list[Key]:
    return [key(*place) for place in table.reindex(columns=PLACE).itertuples(index=False)]


def known_keys(*tables: pd.DataFrame) -> Known:
    known: Known = {}
    traces = [one for t in tables for one in _keys(t.reindex(columns=PLACE).drop_duplicates())]
    for one in dict.fromkeys([*traces, *((*trace[:3], None) for trace in traces)]):
        known.setdefault(one[0], []).append(one)
    return known


def each_trace(traces: pd.DataFrame, column: str = "voltage_uv") -> Iterator[tuple[Key, Samples]]:
    time_ms, voltage_uv = (traces[name].to_numpy(dtype=float) for name in ("time_ms", column))
    places = traces.reindex(columns=PLACE).fillna({"freq_khz": 0})
    for place, at in places.groupby(PLACE, sort=False, observed=True).indices.items():
        yield key(*place), ordered(time_ms[at], voltage_uv[at])


def of_ears(table: pd.DataFrame, places: Iterable[Key]) -> pd.DataFrame:
    """The rows of the ears in `places`."""
    ears = {place[0] for place in places}
    return table[table.fibre.isin([name for name in table.fibre.unique() if str(name) in ears])]


def of_series(table: pd.DataFrame, series: Key) -> pd.DataFrame:
    ear = of_ears(table, [series])
    tones = [one for one in ear.freq_khz.unique() if key("", one, "")[1] == series[1]]
    return ear[ear.freq_khz.isin(tones) & (ear.polarity == series[2])]


def change(row: Row) -> tuple[str, float | str]:
    """What a row of the table corrects, and to what."""
    what, value = (str(row[name]).strip().lower() for name in ("what", "value"))
    if what not in (*PEAKS, "threshold"):
        raise InputError(f"what must be n1, p1, n2 or threshold, not {row['what']!r}")
    if blank(row["level_db"]) != (what == "threshold"):
        raise InputError(
            "a peak needs a level_db; a threshold has none, and its level is the value"
        )
    words = [REJECT] if what in PEAKS else [REJECT, ABSENT]
    if value in words:
        return what, value
    unit = "ms" if what in PEAKS else "dB"
    number = pd.to_numeric(value.removesuffix(unit.lower()).strip(), errors="coerce")
    if not math.isfinite(number):
        raise InputError(f"value must be a number of {unit} or {' or '.join(words)}, not {value!r}")
    return what, float(number)


def targets(row: Row, known: Known) -> list[Key]:
    """What a row names. Without a polarity, that is each; without an ear, the only one."""

    def misfit(name: str, there: Iterable[Any]) -> InputError:
        given = "an empty" if blank(row[name]) else f"{row[name]!r} as"
        return InputError(f"no trace has {given} {name}; there is {', '.join([*there][:20])}")

    fibre, freq_khz, polarity, level_db = key(*(row[name] for name in PLACE))
    if blank(row["fibre"]) and len(known) == 1:
        (fibre,) = known
    # results.csv puts a ' before a name that looks like a formula.
    if not (ear := known.get(fibre) or known.get(fibre.removeprefix("'"))):
        raise misfit("fibre", sorted(known))
    if not (stimulus := [one for one in ear if one[1] == freq_khz]):
        tones = sorted({one[1] for one in ear})
        raise misfit("freq_khz", (f"{x:g}" if x else "empty (a click)" for x in tones))
    polarities = {one[2] for one in stimulus}
    if polarity == "unknown" and polarities == {"alternating"}:  # a rig's mean of both
        polarity = "alternating"
    if not (series := [one for one in stimulus if blank(row["polarity"]) or one[2] == polarity]):
        raise misfit("polarity", sorted(polarities))
    if not (found := [one for one in series if one[3] == level_db]):
        raise misfit("level_db", (f"{x:g}" for x in _levels(series)))
    return found


def _levels(places: Iterable[Key]) -> list[float]:
    return sorted({place[3] for place in places if place[3] is not None})


def _check_reach(threshold_db: float, series: Key, known: Known) -> None:
    tried = _levels(one for one in known[series[0]] if one[:3] == series[:3])
    if not tried[0] - 20 <= threshold_db <= tried[-1] + 20:
        raise InputError(
            f"a threshold of {threshold_db:g} dB lies over 20 dB outside the levels tried, "
            f"{tried[0]:g} to {tried[-1]:g} dB"
        )


def matched(corrections: pd.DataFrame | None, table: pd.DataFrame) -> Wanted:
    """The changes to each trace and series of `table`, by name. Every row must fit one."""
    if corrections is None or corrections.empty:
        return {}
    if missing := [name for name in ("what", "value") if name not in corrections]:
        raise InputError(
            f"The corrections lack {missing[0]}; the columns are {', '.join(COLUMNS)}."
        )
    return gathered(numbered(corrections), known_keys(table), delay_ms=0)


def numbered(corrections: pd.DataFrame) -> dict[int, Row]:
    rows: list[Any] = corrections.reindex(columns=[*COLUMNS, *ORIGIN]).to_dict("records")
    return dict(enumerate(rows, 1))


def gathered(rows: dict[int, Row], known: Known, delay_ms: float) -> Wanted:
    """The changes that numbered rows ask for, where `delay_ms` was taken off the files' times.

    A latency whose row has no `delay_ms` of its own is taken as it stands.
    """
    wanted: Wanted = {}
    for number, row in rows.items():
        try:
            what, value = change(row)
            if what in PEAKS and isinstance(value, float) and not blank(row["delay_ms"]):
                value = round(value + float(row["delay_ms"]) - delay_ms, 9)
            for one in targets(row, known):
                if what == "threshold" and isinstance(value, float):
                    _check_reach(value, one, known)
                if wanted.setdefault(one, {}).setdefault(what, value) != value:
                    raise InputError(f"an earlier row gives this {what} another value")
        except InputError as error:
            raise InputError(f"Correction {number}: {error}.") from None
    return wanted


def as_table(wanted: Wanted) -> pd.DataFrame:
    """The inverse of `matched`, with every row spelt out."""
    rows = [
        (fibre, freq_khz or math.nan, polarity, level_db, what, value)
        for (fibre, freq_khz, polarity, level_db), changes in wanted.items()
        for what, value in changes.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def applied(
    results: pd.DataFrame, traces: pd.DataFrame, wanted: Wanted, *, lowpass_khz: float = 3.0
) -> pd.DataFrame:
    """The table of `measure` with the user's peaks, and with none below the user's thresholds.

    `response` and `response_probability` stay as the analysis judged them.
    """
    if not wanted:
        return results
    places, samples = _keys(results), dict(each_trace(of_ears(traces, wanted)))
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
        inverted = bool(row["inverted"])
        new = peaks.read_at(*samples, set_ms, inverted=inverted, lowpass_khz=lowpass_khz)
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
    troughs_ms, summits_ms = peaks.turning_points(*samples, lowpass_khz=lowpass_khz)
    up = points_up(peak, inverted=inverted)
    tips_ms, feet_ms = (summits_ms, troughs_ms) if up else (troughs_ms, summits_ms)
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
