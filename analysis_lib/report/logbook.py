"""The file of corrections behind the controls. Each change reads it, and writes it anew."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from analysis_lib.analyses.corrected import Recordings, Rows
from analysis_lib.cap import corrections as by_hand
from analysis_lib.errors import InputError
from analysis_lib.readers import read_corrections
from analysis_lib.report.tables import write_csv


class Logbook:
    """The corrections of a run's recordings. Other rows and the user's own columns are kept."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], path: Path | None) -> None:
        self.recordings = Recordings(tables, tables["results"].attrs)
        run = tables["results"].attrs["corrections"]
        self.path = path or Path(run["path"])
        self._named, self._undated_ms = bool(path) or run["named"], run["undated_ms"]

    def _read(self) -> tuple[pd.DataFrame, Rows]:
        empty = pd.DataFrame(columns=by_hand.COLUMNS)
        table = read_corrections(self.path if self.path.exists() else empty)
        return table, self.recordings.own(table, named=self._named)

    def wanted(self) -> by_hand.Wanted:
        return self.recordings.wanted(self._read()[1], self._undated_ms)

    def save(self, place: by_hand.Key, what: str, value: float | str | None) -> None:
        """Replace what the file says of a peak or a threshold. None leaves it to the analysis."""
        if self.path.suffix.lower() != ".csv":
            raise InputError("These controls write CSV, so corrections_path must end in .csv.")
        table, own = self._read()
        if any("skipped" in note for note in table.attrs["notes"]):
            raise InputError(f"{self.path} has lines above its header, which would be lost.")
        rows = []
        for number, row in enumerate(table.to_dict("records"), 1):
            if number not in own:
                rows.append(row)
                continue
            if by_hand.blank(row["delay_ms"]) and not by_hand.blank(row["level_db"]):
                row["delay_ms"] = self._undated_ms
            places = by_hand.targets(own[number], self.recordings.known)
            if place in places and by_hand.change(own[number])[0] == what:
                rows += [row | {"polarity": one[2]} for one in places if one != place]
            else:
                rows.append(row)
        if value is not None:
            (new,) = by_hand.as_table({place: {what: value}}).to_dict("records")
            rows.append(new | self.recordings.origin(place))
        draft = self.path.with_name(f".{self.path.name}.part")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_csv(pd.DataFrame(rows, columns=table.columns), draft)
            draft.replace(self.path)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written ({error.strerror}). Close any program that has it "
                "open, or name another file in corrections_path."
            ) from None
