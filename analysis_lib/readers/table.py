"""The one path that every reader takes: open, match, convert, check, sort, join."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from analysis_lib.errors import unknown
from analysis_lib.readers import checks, columns, constants, headers, limits, values
from analysis_lib.readers.joining import joined, key_columns, merged_notes
from analysis_lib.readers.ordering import sorted_rows
from analysis_lib.readers.raw import listed
from analysis_lib.readers.schema import TABLES, Table
from analysis_lib.readers.sources import Source, open_tables, stray_file_hint

__all__: list[str] = []

Columns = Mapping[str, object] | str | None


class Reading:
    """One call of a reader, and the notes and paths that it has gathered."""

    def __init__(
        self, table: Table, mapping: Columns, require: Iterable[str], given: Mapping[str, object]
    ) -> None:
        self.table = table
        self.notes: list[str] = []
        self.file_notes: dict[str, list[str]] = {}
        self.paths: list[str] = []
        self.renames = headers.parse_renames(mapping)
        self.fixed = constants.parse(given, table, self.notes)
        asked = [require] if isinstance(require, str) else list(require)
        if strange := [name for name in asked if name not in table.order]:
            raise unknown(f"column of {table.label}", strange[0], table.order)
        self.needed = [name for name in table.order[1:] if name in table.required or name in asked]

    def frames(self, source: Source, *, limit_total: bool) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each file's name and its checked, sorted rows. Without `limit_total`, the limit on rows
        holds for each file alone."""
        table, earlier = self.table, 0
        from_file = [name for name in self.needed if name not in self.fixed]
        for raw, stem, path in open_tables(source, self.renames, self.notes, table.kind):
            frame = columns.extract(raw, table, self.renames, from_file)
            name = raw.name
            limits.check_rows(f"The data up to {name}" if earlier else name, earlier + len(frame))
            earlier += len(frame) if limit_total else 0
            constants.apply(raw, frame, table, self.fixed)
            if "fibre" not in frame or frame["fibre"].isna().all():
                frame["fibre"] = values.repeated(stem, len(frame))
            frame = checks.check_cells(raw, frame, table, self.needed)
            keys = key_columns(frame, table)
            frame = checks.check_sorted(raw, sorted_rows(frame, keys), table, keys)
            self.file_notes[name] = raw.notes
            if path is not None and str(path) not in self.paths[-1:]:
                self.paths.append(str(path))
            del raw  # it holds the file's text
            yield name, frame
            del frame

    def join(self, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
        return joined(parts, self.table, self.notes) if len(parts) > 1 else parts.popitem()[1]

    def attrs(self) -> dict[str, list[str]]:
        return {"notes": merged_notes(self.file_notes) + self.notes, "files": self.paths}


def read(
    table: Table,
    source: Source,
    mapping: Columns,
    require: Iterable[str],
    given: Mapping[str, object],
) -> pd.DataFrame:
    reading = Reading(table, mapping, require, given)
    with stray_file_hint(source):
        frame = reading.join(dict(reading.frames(source, limit_total=True)))
    result = pd.DataFrame(
        {name: plain(frame[name]) for name in table.order if name in frame}, copy=False
    )
    result.attrs = reading.attrs()
    return result


def plain(column: pd.Series) -> pd.Series:
    """The column numbered from 0, with ordinary text in place of categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        text = column.cat.categories.array.take(column.array.codes, allow_fill=True)
        return pd.Series(text, copy=False)
    return column.reset_index(drop=True)


def kind(source: Source, mapping: Columns) -> str:
    with stray_file_hint(source):
        return _kind(source, mapping)


def _kind(source: Source, mapping: Columns) -> str:
    renames = headers.parse_renames(mapping)
    raw, _, _ = next(open_tables(source, renames, [], None))
    if found := columns.kind_of(raw, renames):
        return found
    layouts = "; ".join(f"{t.label} need {', '.join(t.required)}" for t in TABLES.values())
    raise raw.error(
        f"cannot tell what this table holds from its columns {listed(raw.headers)}. Name them in "
        f"a header row, or map them with the parameter columns: {layouts}."
    )
