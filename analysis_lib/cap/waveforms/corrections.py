"""The user's last word on peaks and thresholds: a small table, and what it does to a row."""

import math
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.cap.waveforms import picking
from analysis_lib.cap.waveforms.table import Row, joined
from analysis_lib.cap.waveforms.trace import Trace, Trough
from analysis_lib.errors import InputError

PLACE = ["fibre", "freq_khz", "polarity", "level_db"]
COLUMNS = [*PLACE, "what", "value"]
PEAKS = ("n1", "p1", "n2")
REJECT, ABSENT = "reject", "no response"
REJECTED = "rejected by the user"

Key = tuple[str, float, str, float | None]
Changes = dict[str, float | str]  # by what is corrected


def _blank(value: Any) -> bool:
    return pd.isna(value) or value == ""


def key(fibre: Any, freq_khz: float, polarity: str, level_db: float | None = None) -> Key:
    """A trace or, without a level, a series. It survives the rounding of a CSV file."""
    freq_khz = 0.0 if _blank(freq_khz) else round(float(freq_khz), 3)
    level_db = None if level_db is None or _blank(level_db) else round(float(level_db), 2)
    return str(fibre), freq_khz, str(polarity), level_db


def _change(row: Row) -> tuple[str, float | str]:
    what, value = (str(row[name]).strip().lower() for name in ("what", "value"))
    if what not in (*PEAKS, "threshold"):
        raise ValueError(f"what must be n1, p1, n2 or threshold, not {row['what']!r}")
    if _blank(row["level_db"]) != (what == "threshold"):
        raise ValueError(
            "a peak needs a level_db; a threshold has none, and its level is the value"
        )
    words = [REJECT] if what in PEAKS else [REJECT, ABSENT]
    if value in words:
        return what, value
    unit = "ms" if what in PEAKS else "dB"
    number = pd.to_numeric(value.removesuffix(unit.lower()).strip(), errors="coerce")
    if not math.isfinite(number):
        raise ValueError(f"value must be a number of {unit} or {' or '.join(words)}, not {value!r}")
    return what, float(number)


def targets(row: Row, known: set[Key]) -> list[Key]:
    """What a row names. Without a polarity, that is each; without an ear, the only one."""
    fibre, freq_khz, polarity, level_db = key(*(row[name] for name in PLACE))
    ears = {one[0] for one in known}
    if _blank(row["fibre"]) and len(ears) == 1:
        (fibre,) = ears
    elif fibre not in ears:
        fibre = fibre.removeprefix("'")  # as results.csv guards a name like a formula
    wanted = {"fibre": fibre, "freq_khz": freq_khz, "polarity": polarity, "level_db": level_db}
    found = list(known)
    for at, (name, value) in enumerate(wanted.items()):
        if name == "polarity" and _blank(row[name]):
            continue
        there = sorted({one[at] for one in found} - {None})  # type: ignore[type-var]
        if not (found := [one for one in found if one[at] == value]):
            listed = ", ".join(
                "empty (a click)" if (at, x) == (1, 0) else str(x) for x in there[:20]
            )
            given = "an empty" if _blank(row[name]) else f"{row[name]!r} as"
            raise ValueError(f"no trace has {given} {name}; there is {listed}")
    return found


def _check_reach(threshold_db: float, levels_db: list[float | None]) -> None:
    tried = sorted(level for level in levels_db if level is not None)
    if not tried[0] - 20 <= threshold_db <= tried[-1] + 20:
        raise ValueError(
            f"a threshold of {threshold_db:g} dB lies over 20 dB outside the levels tried, "
            f"{tried[0]:g} to {tried[-1]:g} dB"
        )


def known_keys(table: pd.DataFrame) -> set[Key]:
    traces = table.reindex(columns=PLACE).drop_duplicates().itertuples(index=False)
    return {key(*trace[:end]) for trace in traces for end in (3, 4)}


def matched(corrections: pd.DataFrame | None, table: pd.DataFrame) -> dict[Key, Changes]:
    """The changes to each trace and series of `table`. A row that fits none is an error."""
    if corrections is None or corrections.empty:
        return {}
    if missing := [name for name in ("what", "value") if name not in corrections]:
        raise InputError(
            f"The corrections lack {missing[0]}; the columns are {', '.join(COLUMNS)}."
        )
    known, wanted = known_keys(table), dict[Key, Changes]()
    for number, row in enumerate(corrections.reindex(columns=COLUMNS).to_dict("records"), 1):
        named = {str(name): value for name, value in row.items()}
        try:
            what, value = _change(named)
            for one in targets(named, known):
                if what == "threshold" and not isinstance(value, str):
                    _check_reach(value, [x[3] for x in known if x[:3] == one[:3]])
                if wanted.setdefault(one, {}).setdefault(what, value) != value:
                    raise ValueError(f"an earlier row gives this {what} another value")
        except ValueError as error:
            raise InputError(f"Correction {number}: {error}.") from None
    return wanted


def as_table(wanted: dict[Key, Changes]) -> pd.DataFrame:
    """The inverse of `matched`, with every row spelt out."""
    rows = [
        (fibre, freq_khz or math.nan, polarity, level_db, what, value)
        for (fibre, freq_khz, polarity, level_db), changes in wanted.items()
        for what, value in changes.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def peaks(row: Row, trace: Trace | str, changes: Changes) -> Row:
    """A trace's measures with the user's latencies. Peaks that were not set follow the new N1."""
    kept = {name: value for name, value in row.items() if name.startswith("response")}
    if changes.get("n1") == REJECT:
        return kept | {"status": REJECTED}
    set_ms = {name: value for name, value in changes.items() if not isinstance(value, str)}
    if set_ms:
        n1_ms = set_ms["n1"] if "n1" in set_ms else row.get("n1_latency_ms", math.nan)
        times = [n1_ms, *(set_ms[name] for name in PEAKS[1:] if name in set_ms)]
        if isinstance(trace, str) or math.isnan(n1_ms):
            raise InputError(f"The correction {changes} needs a trace with an N1: {row['status']}.")
        if (np.diff([trace.time_ms[0], *times, trace.time_ms[-1]]) <= 0).any():
            raise InputError(
                f"The correction {changes} must keep N1, P1 and N2 in order, and within the "
                f"record: {trace.time_ms[0]:g} to {trace.time_ms[-1]:g} ms, after delay_ms."
            )
        at = trace.index(n1_ms)
        n1 = Trough(at, n1_ms, abs(trace.band[at]), ringing=False)
        noise_uv = min(trace.noise_uv(n1_ms), n1.size_uv / picking.EXPECTED)
        new = picking.measure(trace, n1, noise_uv, set_ms | {"n1": n1_ms})
        if "n1" not in set_ms:
            new |= {name: row[name] for name in row if name.startswith("n1_l")}
            new["status"] = row["status"]
        row = kept | new
    for name in PEAKS[1:]:
        if changes.get(name) == REJECT:
            row = {column: value for column, value in row.items() if name not in column}
    done = [
        f"{name.upper()} {'set' if name in set_ms else 'rejected'} by the user" for name in changes
    ]
    return row | {"note": joined(*sorted(done), row.get("note", ""))}


def threshold(row: Row, value: float | str) -> Row:
    """A series' row with the user's threshold, which has no interval."""
    found = f"{row['threshold_db']:g} dB" if "threshold_db" in row else row["status"]
    if isinstance(value, str):
        status = ABSENT if value == ABSENT else REJECTED
        return {"status": status, "note": f"decided by the user; the analysis gave {found}"}
    return {
        "status": "ok",
        "threshold_db": value,
        "note": f"set by the user; the analysis gave {found}",
    }
