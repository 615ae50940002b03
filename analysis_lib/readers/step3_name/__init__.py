"""Step 3: which of a raw table's columns are the table's, from the headers alone."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from analysis_lib.readers.common import headers
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import RawTable
from analysis_lib.readers.common.schema import (
    COLUMNS,
    SUBJECTS,
    Table,
)
from analysis_lib.readers.step3_name import columns, wide


@dataclass
class Named:
    """What the columns of a raw table are, by position."""

    matched: columns.Matched
    levels: wide.Levels  # the voltage columns of a wide table
    ignored: dict[int, str]
    subjects: list[int]  # not read, but they must not tell recordings apart
    watched: list[int]  # not read, but their values may show that they do

    def headers_of(self, raw: RawTable, column: str) -> list[str]:
        return [raw.headers[i].strip() for i in self.matched.get(column, ([], None))[0]]

    @property
    def wanted(self) -> dict[int, bool]:
        """{position: whether it is text}, for `RawTable.load`."""
        own = {i: COLUMNS[name].text for name, (at, _) in self.matched.items() for i in at}
        return dict.fromkeys(self.subjects, True) | own | dict.fromkeys(self.levels, False)


def _may_name_fibres(header: str) -> bool:
    is_cell = re.fullmatch(r"(cell|neurone?)(id|no|number|name)?", headers.squashed(header))
    return bool(is_cell) or "fibre" in headers.named_columns([header], {})


def name(raw: RawTable, table: Table, renames: Renames, needed: Collection[str]) -> Named:
    """The table's columns that the file has. Those in `needed` must be there."""
    renames = (
        {} if raw.fixed_layout else {k: v for k, v in renames.items() if k not in raw.own_columns}
    )
    levels: wide.Levels = {}
    if table.kind == "waveforms" and wide.is_wide(raw, renames):
        levels = wide.levels(raw, renames)
        renames = {key: value for key, value in renames.items() if key != "voltage_uv"}
        in_headers = {"level_db", "voltage_uv"} | {"polarity" for v in levels.values() if v[1]}
        needed = [column for column in needed if column not in in_headers]
    matched = columns.match(raw, table, renames)
    needed = [column for column in needed if column != "trial" or not raw.in_arrays]
    columns.check_present(raw, table, [n for n in needed if n not in matched], renames)
    # An extra such as "CF" without a unit is only ignored: unlike "freq", it tells no rows apart.
    extras = set(table.optional) - {*needed, *renames, "freq_khz", "rise_ms", "duration_ms"}
    if table.kind == "waveforms" and "freq_khz" in matched:  # nor does one that never changes
        (at, *_), found = matched["freq_khz"]
        if found.unit is None and raw.load({at: True})[at].nunique() < 2:
            extras.add("freq_khz")
    matched = {n: m for n, m in matched.items() if m[1].unit is not None or n not in extras}
    columns.check_units(raw, matched)
    used = {i for positions, _ in matched.values() for i in positions} | set(levels)
    unused = {i: h.strip() for i, h in enumerate(raw.headers) if i not in used and h.strip()}
    # The user may have said that a column does not matter, or that there is only one fibre.
    settled = set(unused) if renames.get("fibre") == ("", ()) else columns.left_out(raw, renames)
    watched = {i: header for i, header in unused.items() if i not in settled}
    subjects = [i for i, header in watched.items() if headers.squashed(header) in SUBJECTS]
    if "fibre" not in renames:  # nor may two cells be pooled for want of a known header
        subjects += [i for i, header in watched.items() if _may_name_fibres(header)]
    others = [] if levels else [i for i in watched if i not in subjects]
    return Named(matched, levels, unused, subjects, others)
