"""The table in which a user sets or rejects peaks and thresholds, and the traces that it names."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from analysis_lib.errors import InputError

COLUMNS = ["fibre", "freq_khz", "polarity", "level_db", "what", "value"]
PLACE = COLUMNS[:4]
# Optional: the clock of a latency, and the samples it was set on
ORIGIN = ["delay_ms", "recording"]
PEAKS = ("n1", "p1", "n2")
REJECT, ABSENT = "reject", "no response"

Row = dict[str, Any]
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


def keys_of(table: pd.DataFrame) -> list[Key]:
    return [key(*place) for place in table.reindex(columns=PLACE).itertuples(index=False)]


def known_keys(*tables: pd.DataFrame) -> Known:
    known: Known = {}
    traces = [one for t in tables for one in keys_of(t.reindex(columns=PLACE).drop_duplicates())]
    for one in dict.fromkeys([*traces, *((*trace[:3], None) for trace in traces)]):
        known.setdefault(one[0], []).append(one)
    return known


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
