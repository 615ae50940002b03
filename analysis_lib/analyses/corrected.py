"""Which of a user's corrections belong to the recordings at hand, and on what clock they were made.

docs/corrections.md gives the rules.
"""

import hashlib
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from operator import eq
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import paths
from analysis_lib.analyses import clock
from analysis_lib.cap import corrections as by_hand
from analysis_lib.cap.corrections import PLACE, Key, blank
from analysis_lib.cap.waveforms import overruled
from analysis_lib.cap.waveforms.table import Row, mean_of_polarities
from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import counted, listed
from analysis_lib.readers.corrections import NotCorrections, read_corrections
from analysis_lib.readers.names import resolve

Rows = dict[int, Row]  # by their number in the table

FILE = "corrections.csv"
_NOTEBOOK = "cap_waveforms.ipynb"
_MEASURED = ("results", "mean_of_polarities")


def _digest(*parts: object, length: int) -> str:
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:length]


def fingerprint(voltage_uv: np.ndarray) -> str:
    """A name for a trace, from where it rises and falls. Gain, sign and clock play no part."""
    steps = np.diff(voltage_uv)
    rounding_uv = 1e-9 * np.abs(voltage_uv).max(initial=0)
    ways = np.sign(steps).astype(np.int8) * (np.abs(steps) > rounding_uv)
    return _digest(min(ways.tobytes(), (-ways).tobytes()).hex(), length=12) if ways.any() else ""


def _seal(place: Key) -> str:
    """Check digits for a row's place. They show that someone has typed another place there."""
    return _digest(place[0].lstrip("'"), *place[1:], length=4)


def _place(row: Row) -> Key:
    return by_hand.key(*(row[name] for name in PLACE))


def _is_latency(row: Row) -> bool:
    what, value = by_hand.change(row)
    return what in by_hand.PEAKS and isinstance(value, float)


class Recordings:
    """The tables of a run and the `attrs` of its results, as corrections see them."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], about: Mapping[Any, Any]) -> None:
        self.tables, self._about = tables, about
        self.delay_ms: float = about["corrections"]["delay_ms"]
        self.lowpass_khz: float = about["corrections"]["lowpass_khz"]

    @cached_property
    def known(self) -> by_hand.Known:
        return by_hand.known_keys(*(self.tables[name] for name in _MEASURED if name in self.tables))

    @cached_property
    def _names(self) -> dict[Key, str]:
        traces = self.tables["traces"]
        column = "recorded_uv" if "recorded_uv" in traces else "voltage_uv"
        return {
            place: fingerprint(voltage_uv) or _digest(*place, length=12)  # flat traces are alike
            for place, (_, voltage_uv) in overruled.each_trace(traces, column)
        }

    @cached_property
    def _sources(self) -> dict[str, list[Key]]:
        sources: dict[str, list[Key]] = {}
        for place, name in self._names.items():
            for one in (name, self._with_level(place)):
                sources.setdefault(f"r{one}", []).append(place)
        return sources

    def _with_level(self, trace: Key) -> str:
        """A threshold is a level, so it holds only while the levels are what they were."""
        return _digest(self._names[trace], trace[3], length=12)

    def origin(self, place: Key) -> Row:
        """The cells `delay_ms` and `recording` of a correction that is made now."""
        if place[3] is None:
            series = [one for one in self._names if one[:3] == place[:3]]
            return {"recording": f"r{self._with_level(max(series))}-{_seal(place)}"}
        return {"delay_ms": self.delay_ms, "recording": f"r{self._names[place]}-{_seal(place)}"}

    def ears(self, table: pd.DataFrame) -> list[str]:
        """Today's name for the ear of each row."""
        typed = [name if name in self.known else name.removeprefix("'") for name in table.fibre]
        return resolve(typed, [*self.known, *self._about.get("excluded", ())], self._about)

    def own(self, table: pd.DataFrame, *, named: bool) -> Rows:
        """The rows that were made on these recordings, under today's names.

        Those that do not say count only in a table that the user has `named`.
        """
        rows: Rows = {}
        for (number, row), ear in zip(
            by_hand.numbered(table).items(), self.ears(table), strict=True
        ):
            name, _, seal = row["recording"].partition("-")
            if not name and named and ear not in self._about.get("excluded", ()):
                rows[number] = row | {"fibre": ear}
            elif name and name in self._sources:
                typed = _place(row)
                # Of identical traces, the one whose names agree best is meant.
                source = max(
                    self._sources[name], key=lambda one: [*map(eq, one, (ear, *typed[1:]))]
                )
                if seal == _seal(typed):
                    level_db = None if typed[3] is None else source[3]
                    rows[number] = row | dict(zip(PLACE, [*source[:3], level_db], strict=True))
                else:
                    rows[number] = row | {"fibre": ear if ear in self.known else source[0]}
        return rows

    def wanted(self, rows: Rows, undated_ms: float) -> by_hand.Wanted:
        """The changes on this run's clock. `undated_ms` stands in for an empty `delay_ms`."""
        dated = {
            number: row | {"delay_ms": undated_ms} if blank(row["delay_ms"]) else row
            for number, row in rows.items()
        }
        return by_hand.gathered(dated, self.known, self.delay_ms)

    def samples(self, places: Collection[Key]) -> pd.DataFrame:
        """The traces of the ears in `places`, with the means of their polarities."""
        traces = by_hand.of_ears(self.tables["traces"], places)
        if "mean_of_polarities" not in self.tables:
            return traces
        return pd.concat([traces, mean_of_polarities(traces)], ignore_index=True)

    def undated_ms(self, rows: Rows, notes: list[str]) -> float:
        """The `delay_ms` with which the latencies that state none were set."""
        undated = {n: row for n, row in rows.items() if blank(row["delay_ms"]) and _is_latency(row)}
        if not (wanted := self.wanted(undated, self.delay_ms)):
            return self.delay_ms
        results = by_hand.of_ears(self.tables["results"], wanted)
        inverted = dict(zip(map(str, results.fibre), results.inverted, strict=True))
        latencies = []
        for place, samples in overruled.each_trace(self.samples(wanted)):
            for name, at_ms in wanted.get(place, {}).items():
                tips_ms, sizes = overruled.waves(
                    samples, name, inverted=inverted[place[0]], lowpass_khz=self.lowpass_khz
                )
                latencies.append(clock.Latency(float(at_ms), tips_ms + self.delay_ms, sizes))
        return clock.made_with(latencies, self.delay_ms, notes)


def is_named(source: object) -> bool:
    return isinstance(source, pd.DataFrame) or str(source).strip() not in ("", "None")


def is_off(source: object) -> bool:
    return not isinstance(source, pd.DataFrame) and str(source).strip().lower() == "false"


def default_files() -> list[Path]:
    """Where corrections are looked for if no table is named. New ones go to the first.

    The controls save beside their notebook, which `nervebook copy` and `run` put two folders down.
    """
    if chosen := os.environ.get("NERVEBOOK_CORRECTIONS"):
        return [Path(chosen).expanduser()]
    copies = [*Path().glob(f"*/{_NOTEBOOK}"), *Path().glob(f"*/*/{_NOTEBOOK}")]
    files: dict[Path, Path] = {}
    for folder in [Path(), *sorted(one.parent for one in copies), paths.NOTEBOOKS / "analyses"]:
        files.setdefault(folder.resolve(), folder / FILE)
    return list(files.values())


def _rows(recordings: Recordings, source: Any, notes: list[str], *, named: bool) -> Rows:
    """The rows of a table that apply. Those left aside are noted if they might seem to."""
    table = read_corrections(source)
    rows = recordings.own(table, named=named)
    aside = table.loc[[number not in rows for number in range(1, len(table) + 1)]]
    if not named:
        aside = aside.loc[[not ear or ear in recordings.known for ear in recordings.ears(aside)]]
    reasons = {
        True: "made on other recordings. See docs/corrections.md if they are these after all",
        False: "with no recording given. To apply such rows, name the file in corrections_path",
    }
    for has_recording, left in aside.groupby(aside.recording != ""):
        notes.append(
            f"Not applied: {counted(len(left), 'correction')} in {_name(source)} for "
            f"{listed(left.fibre.unique(), 5)}, {reasons[bool(has_recording)]}."
        )
    return rows


def _name(source: object) -> str:
    return "a table in memory" if isinstance(source, pd.DataFrame) else str(source)


def _found(recordings: Recordings, notes: list[str]) -> tuple[Path, Rows]:
    """The default file that holds corrections of these recordings, and its rows."""
    found = {}
    for path in filter(Path.is_file, default_files()):
        with suppress(NotCorrections):  # the name is a common one
            if rows := _rows(recordings, path, notes, named=False):
                found[path] = rows
    if len(found) > 1:
        raise InputError(
            f"Both {' and '.join(map(str, found))} hold corrections of these recordings. "
            "Name one in corrections_path, or move all rows into one."
        )
    return next(iter(found.items()), (default_files()[0], {}))


def apply(
    tables: dict[str, pd.DataFrame],
    source: object,
    about: dict[str, Any],
    *,
    delay_ms: float,
    lowpass_khz: float,
) -> pd.DataFrame | None:
    """Correct the peaks in `tables`, and return the corrections for `waveforms.thresholds`.

    `source` is the parameter `corrections_path`. `tables` has "results", "traces" and perhaps
    "mean_of_polarities", and gains "uncorrected". If "traces" were high-pass filtered, their column
    `recorded_uv` has the samples from before. `about` gains the notes and the file.
    """
    # For the controls of `report.review`, which must read the table as this run did.
    run: dict[str, Any] = {"path": "", "named": is_named(source), "lowpass_khz": lowpass_khz}
    run |= {"delay_ms": delay_ms, "undated_ms": delay_ms}
    about["corrections"] = run
    if is_off(source):
        return None
    recordings, notes = Recordings(tables, about), about["notes"]
    if run["named"]:
        rows = _rows(recordings, source, notes, named=True)
    else:
        source, rows = _found(recordings, notes)
    if not isinstance(source, pd.DataFrame):
        run["path"] = os.path.expanduser(str(source))
        if rows or run["named"]:
            about["files"] = [*about.get("files", []), run["path"]]
    if not rows:
        return None
    try:
        recordings.wanted(rows, delay_ms)  # refuses a bad row by its number
        run["undated_ms"] = recordings.undated_ms(rows, notes)
        wanted = recordings.wanted(rows, run["undated_ms"])
        tables["uncorrected"], samples = tables["results"], recordings.samples(wanted)
        for name in tables.keys() & _MEASURED:
            tables[name] = overruled.applied(tables[name], samples, wanted, lowpass_khz=lowpass_khz)
    except InputError as error:
        raise InputError(f"{_name(source)}: {error}") from None
    notes.append(
        f"Corrections applied: {len(rows)}, from {_name(source)}. See the column corrected."
    )
    known = by_hand.known_keys(tables["results"])
    return by_hand.as_table({one: wanted[one] for one in wanted if one in known[one[0]]})
