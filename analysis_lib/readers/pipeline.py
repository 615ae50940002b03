"""The way that every file takes, from the top of `Reading.frames` to its end."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis_lib import parameters
from analysis_lib.errors import InputError, unknown
from analysis_lib.readers import (
    levels,
    step1_find,
    step2_decode,
    step3_name,
    step4_convert,
    step5_check,
    step6_join,
)
from analysis_lib.readers.common import headers, limits
from analysis_lib.readers.common.cells import as_name
from analysis_lib.readers.common.ordering import run_starts
from analysis_lib.readers.common.raw import File, Question, RawTable, listed, shown
from analysis_lib.readers.common.schema import TABLES, WAVEFORMS, Table
from analysis_lib.readers.step1_find import Source
from analysis_lib.readers.step2_decode import frame as frame_format
from analysis_lib.readers.step2_decode import objects
from analysis_lib.readers.step2_decode.rigs import study
from analysis_lib.readers.step2_decode.rigs.traces import Recording
from analysis_lib.readers.step3_name import kinds
from analysis_lib.readers.step4_convert import constants
from analysis_lib.readers.step6_join import trials

Columns = Mapping[str, object] | str | None


class WaveformOptions(NamedTuple):
    apart: bool = False  # whether to keep a rig's polarities apart
    scale: float = 1
    unattenuated_db: levels.Unattenuated = None


def _unreadable(error: OSError, source: object) -> str:
    return (
        f"Cannot read {source}: {error.strerror or error}. "
        "Check that you may open it, and that no other program holds it."
    )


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
        self.left_out: dict[str, str] = {}  # the message about each file or sheet that is not read
        self.strays: set[str] = set()  # of those, the ones that hold something else
        self.copies: set[str] = set()  # and the ones that repeat another
        self.named_after: dict[str, str] = {}  # the file of each fibre that has its name
        self.recordings: list[study.Entry] = []
        self.options = WaveformOptions()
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
                by_path = self.table.kind == "waveforms"
                self.files = step1_find.files(
                    source, self.notes, step2_decode.is_data, by_path=by_path
                )
            yield
        except OSError as error:
            raise InputError(_unreadable(error, error.filename or source)) from None
        except Question as question:  # callers know one kind of error
            raise InputError(*question.args) from None

    @contextmanager
    def sparing(self, name: str) -> Iterator[None]:
        """Around the work on one file: if it is bad, a cohort goes on without it."""
        try:
            yield
        except (InputError, OSError) as error:
            if isinstance(error, Question) or len(self.files) < 2:
                raise
            self.left_out[name] = (
                f"{name}: {_unreadable(error, 'it')}" if isinstance(error, OSError) else str(error)
            )

    def nothing_read(self) -> InputError:
        """The commonest fault of a cohort's files, when none could be read."""
        faulty = [name for name in self.left_out if name not in self.copies]
        names = [name for name in faulty if name not in self.strays] or faulty
        causes = {name: self.left_out[name].removeprefix(name) for name in names}
        counts = Counter(causes.values())
        typical = self.left_out[max(names, key=lambda name: counts[causes[name]])]
        return InputError(f"{typical} None of the {len(self.files)} files could be read.")

    def decoded(
        self, source: Source, kind: str | None
    ) -> Iterator[tuple[RawTable, str, File | None]]:
        """Each raw table of that kind, the name for its fibre if it gives none, and its file."""
        if isinstance(source, pd.DataFrame):
            yield frame_format.decode(source), "fibre", None
        elif not self.files:
            yield objects.decode(source, self.renames, self.given, self.per_trial), "fibre", None
        for file in self.files:
            parts = {}
            with self.sparing(file.name):
                parts = step2_decode.decode(replace(file, given=self.given), self.renames)
                parts = kinds.chosen(parts, self.renames, kind)
            several = len(parts) > 1
            for key in list(parts):
                if several:
                    parts[key].name = f"{file.name} [{key}]"
                yield parts.pop(key), as_name(file.prefix + key if several else file.stem), file

    def frames(self, source: Source, *, limit_total: bool) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each file's name and its checked, sorted rows. Without `limit_total`, the limit on rows
        holds for each file alone. Rigs' files are put aside in `recordings`."""
        n_rows, conflicts, stand_ins = 0, dict[str, Question](), dict[str, set[str]]()
        for raw, stem, file in self.decoded(source, self.table.kind):
            name, frame = raw.name, None
            with self.sparing(name):
                if file and isinstance(raw, Recording) and self.table.kind == "waveforms":
                    n_rows += self._put_aside(raw, file)
                elif file and file.copy_of:
                    self.left_out[file.name] = f"{file.name}, which is a copy of {file.copy_of}."
                    self.copies.add(file.name)
                    continue
                else:
                    frame = self._frame(raw, stem, file)
                    n_rows += len(frame) if limit_total else 0
                self.file_notes[name], stand_ins[name] = raw.notes, raw.stand_ins
            conflicts = raw.conflicts | conflicts
            if name in self.left_out and not kinds.has_observations(raw, self.renames):
                self.strays.add(name)
            limits.check_rows(f"The data up to {name}", n_rows)
            if frame is not None:
                yield name, frame
            del frame
        self._check_constants(conflicts, stand_ins)
        if not self.file_notes:
            raise self.nothing_read()

    def _check_constants(
        self, conflicts: dict[str, Question], stand_ins: dict[str, set[str]]
    ) -> None:
        """A constant may differ from a file's column only if another file needs it."""
        for column, question in conflicts.items():
            lacking = [name for name, own in stand_ins.items() if column in own]
            if not lacking or column not in self.needed:
                # It may be meant for a file that has another fault too.
                others = self.strays | self.copies
                faults = [why for name, why in self.left_out.items() if name not in others]
                raise Question(" Not read: ".join([str(question), *faults[:3]]))
            self.notes.append(
                f"The parameter {column} is used for {listed(lacking)}. Other files have their own."
            )

    def _put_aside(self, raw: Recording, file: File) -> int:
        """Keep a rig's traces until all are read, and count their samples."""
        traces = raw.apart if self.options.apart else raw.means
        if len(traces) < len(raw.apart):
            raw.note(
                "read the mean of both polarities; the parameter polarities='apart' gives each."
            )
        if any(trace.attenuated for trace in traces) and self.options.unattenuated_db is not None:
            raw.note(levels.BY_ATTENUATION)
        traces = levels.completed(raw, traces, self.given, self.options.unattenuated_db)
        self.recordings.append(study.Entry(file, raw, traces))
        return sum(trace.time_ms.size for trace in traces)

    def _frame(self, raw: RawTable, stem: str, file: File | None) -> pd.DataFrame:
        """Steps 3 to 5."""
        table, renames = self.table, self.renames
        from_file = [name for name in self.needed if name not in self.given]
        attenuation = None
        by_attenuation = "level_db" in from_file or self.options.unattenuated_db is not None
        if table.kind == "waveforms" and by_attenuation:
            attenuation = levels.attenuation_column(raw, renames)
            renames = renames | ({"level_db": ("db", (attenuation,))} if attenuation else {})
        named = step3_name.name(raw, table, renames, from_file)
        prefix = file.prefix if file else ""
        frame = step4_convert.convert(raw, named, table, self.given, stem, prefix)
        limits.check_rows(raw.name, len(frame))
        if attenuation:
            levels.from_attenuations(raw, frame, self.options.unattenuated_db)
        if self.options.scale != 1:
            frame["voltage_uv"] = frame["voltage_uv"] * self.options.scale
        unchecked = frame
        frame = step5_check.check(raw, frame, table, named, self.needed, self.n_trials, renames)
        self._check_sources(raw, named.headers_of(raw, "fibre"))
        if file and file.namesake and table.kind != "waveforms" and "fibre" not in named.matched:
            raise raw.question(
                f"it may be another fibre than {file.namesake}, or another version of that file. "
                "Give a pattern as data_path: FOLDER/*.csv reads one level, FOLDER/**/*.csv all."
            )
        if table.kind == "tuning_curves":
            self._keep_empty(unchecked)
        elif table.kind == "spikes":
            self.every_trial.append(raw.every_trial)
            self.lists_empty.append(raw.every_trial or frame["time_ms"].hasnans)
        elif table.kind == "waveforms" and file and "fibre" not in named.matched:
            self.named_after |= dict.fromkeys(frame["fibre"].unique(), file.name)
        return frame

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
        left_out = {
            name: f"{name}: it holds no {self.table.label}." if name in self.strays else message
            for name, message in self.left_out.items()
        }
        notes = [f"Left out {message}" for message in left_out.values()]
        notes += step6_join.merged_notes(self.file_notes) + self.notes
        read = [file for file in self.files if file.name not in left_out]
        tops = {file.name.rpartition("/")[0].partition("/")[0] for file in read}
        if "" in tops and (inner := sorted(tops - {""})):
            notes.append(f"Read the folder's own files and those in {listed(inner)}.")
        files = [str(file.path) for file in read]
        rarer = {"empty": self.empty, "left_out": left_out, "sources": self.named_after}
        # An analysis adds to `files` what else it reads, such as corrections.
        about = {"notes": notes, "files": files, "data_files": files}
        return about | {key: own for key, own in rarer.items() if own}


def read(
    table: Table,
    source: Source,
    mapping: Columns,
    require: Iterable[str],
    given: Mapping[str, object],
) -> pd.DataFrame:
    reading = Reading(table, mapping, require, given)
    with reading.finding(source):
        frame = reading.join(dict(reading.frames(source, limit_total=True)))
    result = pd.DataFrame(
        {name: plain(frame[name]) for name in table.order if name in frame}, copy=False
    )
    result.attrs = reading.attrs()
    return result


def read_waveforms(
    source: Source,
    mapping: Columns,
    require: Iterable[str],
    given: Mapping[str, object],
    options: WaveformOptions,
) -> pd.DataFrame:
    reading = Reading(WAVEFORMS, mapping, require, given)
    reading.options = options
    about: dict[str, Any] = {}
    with reading.finding(source):
        parts = dict(reading.frames(source, limit_total=True))
        if reading.recordings:
            rigs, about = study.joined(reading.recordings, reading.notes)
            reading.recordings.clear()
            if missing := [name for name in reading.needed if name not in rigs]:
                raise InputError(f"The files do not give {missing[0]}. Set that parameter.")
            rigs["voltage_uv"] *= options.scale
            reading.named_after |= about.pop("sources")
            parts["a rig's file"] = rigs
        frame = reading.join(parts).reset_index(drop=True)
    if options.scale != 1:
        reading.notes.append(f"Every voltage is multiplied by the scale {options.scale:g}.")
    columns = {name: frame[name] for name in WAVEFORMS.order if name in frame}
    for name in ("fibre", "polarity"):
        columns[name] = _without_unused(columns[name])
    result = pd.DataFrame(columns, copy=False)
    result.attrs = reading.attrs() | about
    return result


def _without_unused(column: pd.Series) -> pd.Series:
    """As pandas's `remove_unused_categories`, which sorts every row to find them."""
    codes, names = column.array.codes, column.cat.categories
    used = np.unique(codes[run_starts([codes])])
    return column if len(used) == len(names) else column.cat.set_categories(names[used])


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
        raw = None
        for table, _, _ in reading.decoded(source, None):
            if kinds.has_observations(table, reading.renames):
                raw = table
                break
            if raw is None or not kinds.kind_of(raw, reading.renames):
                raw = table
        if raw is None:
            raise reading.nothing_read()
        if found := kinds.kind_of(raw, reading.renames):
            return found
        layouts = "; ".join(f"{t.label} need {', '.join(t.required)}" for t in TABLES.values())
        raise raw.error(
            f"cannot tell what this table holds from its columns {listed(raw.headers)}. Name them "
            f"in a header row, or map them with the parameter columns: {layouts}."
        )
