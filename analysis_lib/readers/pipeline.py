"""The way that every file takes, from the top of `Reading.frames` to its end."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import parameters
from analysis_lib.errors import InputError, unknown
from analysis_lib.readers import (
    step1_find,
    step2_decode,
    step3_name,
    step4_convert,
    step5_check,
    step6_join,
)
from analysis_lib.readers.common import headers, limits
from analysis_lib.readers.common.cells import as_name
from analysis_lib.readers.common.raw import File, NotASeries, RawTable, listed, shown
from analysis_lib.readers.common.schema import TABLES, Table
from analysis_lib.readers.step1_find import Source
from analysis_lib.readers.step2_decode import frame as frame_format
from analysis_lib.readers.step2_decode import objects
from analysis_lib.readers.step2_decode.rigs import study
from analysis_lib.readers.step3_name import kinds
from analysis_lib.readers.step4_convert import constants
from analysis_lib.readers.step6_join import trials

Columns = Mapping[str, object] | str | None


class Reading:
    """One call of a reader, and the notes and paths that it has gathered."""

    def __init__(
        self, table: Table, mapping: Columns, require: Iterable[str], given: Mapping[str, object]
    ) -> None:
        self.table = table
        self.notes: list[str] = []
        self.file_notes: dict[str, list[str]] = {}
        self.lists_empty: list[bool] = []  # for each table read; see `trials.completed`
        self.every_trial: list[bool] = []
        self.empty: dict[str, list[float]] = {}
        self.sources: dict[tuple[str, str], str] = {}
        self.files: list[File] = []
        self.apart = False  # whether to keep a rig's polarities apart
        self.ears: dict[str, dict[str, str]] = {}
        n_trials = given.get("n_trials")
        self.only_listed = n_trials == "listed"  # gaps in the trial numbers are no trials
        unset = self.only_listed or n_trials in (None, "")
        self.n_trials = None if unset else parameters.whole(n_trials, "n_trials", low=1)
        self.renames = headers.parse_renames(mapping)
        self.per_trial = {key: value for key, value in given.items() if objects.is_array(value)}
        single = {key: value for key, value in given.items() if key not in self.per_trial}
        self.given = constants.parse(single, table, self.notes)
        asked = [require] if isinstance(require, str) else list(require)
        if strange := [name for name in asked if name not in table.order]:
            raise unknown(f"column of {table.label}", strange[0], table.order)
        self.needed = [name for name in table.order[1:] if name in table.required or name in asked]

    @contextmanager
    def finding(self, source: Source) -> Iterator[None]:
        """Find the source's files, and add what is known of them to errors raised within."""
        try:
            in_memory = self.table.kind == "spikes" and objects.holds_spikes(source)
            if not in_memory:
                constants.parse(self.per_trial, self.table, self.notes)  # which refuses them
            if not (in_memory or isinstance(source, pd.DataFrame)):
                self.files = step1_find.files(source, self.notes, step2_decode.is_data)
            yield
        except OSError as error:
            raise InputError(
                f"Cannot read {error.filename or source}: {error.strerror or error}. "
                "Check that you may open it, and that no other program holds it."
            ) from None
        except InputError as error:  # its subclasses are ours alone
            hint = step1_find.stray_file_hint(source, self.files, error)
            raise InputError(f"{error}{hint}") from None

    def parts_of(self, file: File, in_study: bool) -> dict[str, RawTable]:
        """A file's raw tables. Among a rig's files, one that is no level series is left out."""
        from_rig = step2_decode.is_from_rig(file)
        try:
            parts = step2_decode.decode(replace(file, given=self.given), self.renames)
            if in_study and not any(kinds.is_series(raw, self.renames) for raw in parts.values()):
                raise NotASeries(f"{file.name}: it holds no waveforms with their level_db.")
        except InputError as error:
            if not in_study or (from_rig and not isinstance(error, NotASeries)):
                raise
            self.notes.append(f"Left out {error}")
            return {}
        return {key: raw.apart() if self.apart and raw.apart else raw for key, raw in parts.items()}

    def decoded(self, source: Source, kind: str | None) -> Iterator[tuple[RawTable, str, str]]:
        """Each raw table of that kind, the name for its fibre if it gives none, and what goes
        before the names of its parts."""
        if isinstance(source, pd.DataFrame):
            yield frame_format.decode(source), "fibre", ""
        elif not self.files:
            yield objects.decode(source, self.renames, self.given, self.per_trial), "fibre", ""
        in_study = len(self.files) > 1 and any(map(step2_decode.is_from_rig, self.files))
        in_study &= kind in ("waveforms", None) and "level_db" not in self.given
        left = len(self.files)
        for file in self.files:
            if not (parts := self.parts_of(file, in_study)):
                if not (left := left - 1):
                    raise InputError(" ".join(["No level series was found.", *self.notes]))
                continue
            parts = kinds.chosen(parts, self.renames, kind)
            several = len(parts) > 1
            for key in list(parts):
                if several:
                    parts[key].name = f"{file.name} [{key}]"
                yield (
                    parts.pop(key),
                    as_name(file.prefix + key if several else file.stem),
                    file.prefix,
                )

    def frames(self, source: Source, *, limit_total: bool) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each file's name and its checked, sorted rows. Without `limit_total`, the limit on rows
        holds for each file alone."""
        table, earlier = self.table, 0
        from_file = [name for name in self.needed if name not in self.given]
        for raw, stem, prefix in self.decoded(source, table.kind):
            named = step3_name.name(raw, table, self.renames, from_file)
            frame = step4_convert.convert(raw, named, table, self.given, stem, prefix)
            name = raw.name
            limits.check_rows(f"The data up to {name}" if earlier else name, earlier + len(frame))
            earlier += len(frame) if limit_total else 0
            if table.kind == "tuning_curves":
                self._keep_empty(frame)
            frame = step5_check.check(
                raw, frame, table, named, self.needed, self.n_trials, self.renames
            )
            self._check_sources(raw, named.headers_of(raw, "fibre"))
            self.file_notes[name] = raw.notes
            if table.kind == "spikes":
                self.every_trial.append(raw.every_trial)
                self.lists_empty.append(raw.every_trial or frame["time_ms"].hasnans)
            self.ears |= {name: raw.ears} if raw.ears else {}
            del raw  # it holds the file's text
            yield name, frame
            del frame

    def _check_sources(self, raw: RawTable, own: list[str]) -> None:
        """Unit 1 of one animal must not be pooled with unit 1 in another animal's file."""
        for (fibre, header), value in raw.sources.items():
            if self.sources.setdefault((fibre, header), value) != value:
                raise raw.question(
                    f"the fibre {shown(fibre)} has another {shown(header)} in an earlier file. "
                    f"Give the parameter columns: {json.dumps({'fibre': [header, *own]})} to keep "
                    f"them apart, or {json.dumps({'ignore': header})} if it does not matter."
                )

    def _keep_empty(self, frame: pd.DataFrame) -> None:
        """The frequencies without a threshold: their rows are dropped, but they mark gaps."""
        rows = frame[frame["threshold_db"].isna()]
        for fibre, freq_khz in zip(rows["fibre"], rows["freq_khz"], strict=True):
            if pd.notna(fibre) and pd.notna(freq_khz):
                self.empty.setdefault(fibre, []).append(freq_khz)

    def join(self, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
        if len(parts) == 1:
            frame = parts.popitem()[1]
            frame.index = pd.Index(np.zeros(len(frame), np.int8))
        else:
            frame = step6_join.joined(parts, self.table, self.notes)
        if self.table.kind != "spikes" or self.only_listed:
            return frame
        flags = np.array(self.lists_empty), np.array(self.every_trial)
        return trials.completed(frame, *flags, self.n_trials, self.notes)

    def attrs(self) -> dict[str, Any]:
        """What the table is to say of itself."""
        notes = step6_join.merged_notes(self.file_notes) + self.notes
        about = {"notes": notes, "files": [str(file.path) for file in self.files]}
        return about | ({"empty": self.empty} if self.empty else {})


def read(
    table: Table,
    source: Source,
    mapping: Columns,
    require: Iterable[str],
    given: Mapping[str, object],
    *,
    apart: bool = False,
) -> pd.DataFrame:
    reading = Reading(table, mapping, require, given)
    reading.apart = apart
    with reading.finding(source):
        parts = dict(reading.frames(source, limit_total=True))
        ears = study.settle(parts, reading.ears, reading.files, reading.notes)
        frame = reading.join(parts)
    result = pd.DataFrame(
        {name: plain(frame[name]) for name in table.order if name in frame}, copy=False
    )
    result.attrs = reading.attrs() | ({"ears": ears} if ears else {})
    return result


def plain(column: pd.Series) -> pd.Series:
    """The column numbered from 0, with ordinary text in place of categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        text = column.cat.categories.array.take(column.array.codes, allow_fill=True)
        return pd.Series(text, copy=False)
    return column.reset_index(drop=True)


def kind(source: Source, mapping: Columns) -> str:
    if objects.holds_spikes(source):
        return "spikes"
    reading = Reading(TABLES["spikes"], mapping, (), {})
    with reading.finding(source):
        raw, _, _ = next(reading.decoded(source, None))
        if found := kinds.kind_of(raw, reading.renames):
            return found
        layouts = "; ".join(f"{t.label} need {', '.join(t.required)}" for t in TABLES.values())
        raise raw.error(
            f"cannot tell what this table holds from its columns {listed(raw.headers)}. Name them "
            f"in a header row, or map them with the parameter columns: {layouts}."
        )
