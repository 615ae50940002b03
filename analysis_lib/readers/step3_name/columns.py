"""Which of a file's headers is which column, and in what unit."""

import json
import re
from collections.abc import Mapping

from analysis_lib.errors import unknown
from analysis_lib.readers.common import headers
from analysis_lib.readers.common.headers import Meaning, Renames, folded, meaning, squashed
from analysis_lib.readers.common.raw import RawTable, listed, shown
from analysis_lib.readers.common.schema import (
    COLUMNS,
    SUBJECTS,
    TABLES,
    Table,
)
from analysis_lib.readers.step3_name.kinds import has_observations, kind_of

Matched = Mapping[str, tuple[list[int], Meaning]]


def _position(raw: RawTable, header: str) -> int:
    for same in (str.strip, folded):
        hits = [i for i, h in enumerate(raw.headers) if same(h) == same(header)]
        if len(hits) == 1:
            return hits[0]
    raise raw.error(
        f"columns names {shown(header)}, which is {'there twice' if hits else 'not there'}. "
        f"The file's columns are {listed(raw.headers)}."
    )


def _renamed(raw: RawTable, column: str, unit: str | None, header: str) -> Meaning:
    """The meaning of a mapped header, whose own unit must not contradict the mapping's."""
    units = COLUMNS[column].units
    words = re.findall(r"[^\W_]+", folded(header))
    own = words[-1] if len(words) > 1 and words[-1] in units else None
    if unit and own and units[unit] != units[own]:
        raw.note(f"read {shown(header)} in {unit}, as columns says, although its name says {own}.")
    return Meaning(column, own if unit is None else unit)


def left_out(raw: RawTable, renames: Renames) -> set[int]:
    """The positions that the user lists under "ignore". A file need not have them all."""
    names = {folded(name) for name in renames.get("ignore", ("", ()))[1]}
    return {i for i, header in enumerate(raw.headers) if folded(header) in names}


def match(raw: RawTable, table: Table, renames: Renames) -> dict[str, tuple[list[int], Meaning]]:
    """The positions and unit of each of the table's columns that the file has."""
    matched = {}
    for column, (unit, names) in renames.items():
        if column in headers.SETTINGS:
            continue
        if names and column not in table.order and (column, table.kind) != ("onset_s", "spikes"):
            raise unknown(f"column of {table.label}", column, table.order)
        if names:
            positions = [_position(raw, name) for name in names]
            matched[column] = (positions, _renamed(raw, column, unit, names[0]))
    taken = {position for positions, _ in matched.values() for position in positions}
    taken |= left_out(raw, renames)
    free = {i: meaning(header) for i, header in enumerate(raw.headers) if i not in taken}
    for column in (name for name in table.order if name not in renames):
        hits = {i: found for i, found in free.items() if found and found.column == column}
        if not hits:
            continue
        ranks = {i: (found.unit is None, found.alias) for i, found in hits.items()}
        best = [i for i in hits if ranks[i] == min(ranks.values())]
        if len(best) > 1:
            raise (raw.question if has_observations(raw, renames) else raw.error)(
                f"the columns {listed(raw.headers[i] for i in best)} could each be {column}. "
                "Remove or rename all but one, or choose with the parameter columns."
            )
        matched[column] = (best, hits[best[0]])
    if table.kind == "waveforms" and "fibre" not in matched and "fibre" not in renames:
        subjects = [i for i in free if squashed(raw.headers[i]) in SUBJECTS]
        if subjects:
            matched["fibre"] = (subjects, Meaning("fibre", ""))
    return matched


def check_units(raw: RawTable, matched: Mapping[str, tuple[list[int], Meaning]]) -> None:
    for column, (positions, found) in matched.items():
        if found.unit is None:
            header = raw.headers[positions[0]].strip()
            raise raw.question(
                f"the column {shown(header)} has no unit. Rename it {COLUMNS[column].examples}, "
                f"or give the unit with the parameter columns: {json.dumps({column: header})}."
            )


def check_present(raw: RawTable, table: Table, missing: list[str], renames: Renames) -> None:
    if not missing:
        return
    found = f"Its columns are {listed(h.strip() for h in raw.headers)}."
    kind = kind_of(raw, renames)
    unsure = kind == "spikes" and "trial" not in headers.named_columns(raw.headers, renames)
    if kind not in (None, table.kind) and not unsure:
        raise raw.error(
            f"this looks like a table of {TABLES[str(kind)].label}, not of {table.label}: it has "
            f"no column {', '.join(missing)}. {found} Give a file of {table.label}."
        )
    if raw.fixed_layout and missing[0] not in table.observed:
        raise raw.error(f"the file does not give {missing[0]}. Set the parameter {missing[0]}.")
    cure = (
        f"If a column has another name, give the parameter columns: "
        f"{json.dumps({missing[0]: 'its name'})}. The names must be in a header row."
    )
    if constant := [name for name in missing if name not in (*table.observed, "trial")]:
        each = "parameters" if constant[1:] else "parameter"
        cure = f"If the same in every row, give the {each} {' and '.join(constant)}. {cure}"
    # A level_db that is given would contradict the levels of a cohort's other files.
    refusal = raw.question if constant == missing and "level_db" not in missing else raw.error
    raise refusal(f"no column {', '.join(missing)}. {found} {cure}")
