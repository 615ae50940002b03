"""What a header means, and which row of a file is the header."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from analysis_lib.errors import InputError, unknown
from analysis_lib.readers.common.schema import COLUMNS, LEVEL, TIME, VOLTAGE

HEADER_ROWS = 200  # the header is looked for among so many rows
_PAIRS = [
    {"trial", "time_ms"},
    {"time_ms", "voltage_uv"},
    {"phase_cycles", "rate_per_s"},
    {"level_db", "latency_ms"},
    {"freq_khz", "threshold_db"},
]

# {our column: (the unit given with it, the file's headers)}; no header means "leave it out".
Renames = dict[str, tuple[str | None, tuple[str, ...]]]
SETTINGS = ("ignore", "intervals", "repeats")  # keys of the mapping that are not columns


@dataclass(frozen=True)
class Meaning:
    """What a header says. `unit` is "" for a column without units, and None if it is missing."""

    column: str
    unit: str | None
    alias: bool = False

    @property
    def scale(self) -> float:
        return COLUMNS[self.column].units[self.unit] if self.unit else 1.0


def _spellings() -> dict[str, Meaning]:
    known = {unit: Meaning("level_db", unit, alias=True) for unit in LEVEL}
    for column in COLUMNS.values():
        for rank, stem in enumerate(column.stems.split()):
            for unit in column.units:
                known[stem + unit] = known[f"{stem}in{unit}"] = Meaning(column.name, unit, rank > 0)
            known[stem] = Meaning(column.name, None if column.units else "", rank > 0)
    return known


_SPELLINGS = _spellings()
_UNITS = {unit for column in COLUMNS.values() for unit in column.units}


@lru_cache(maxsize=4096)
def folded(header: str) -> str:
    """A header without case, outer spaces or typographic variants (µ, μ and u are one letter)."""
    text = unicodedata.normalize("NFKC", header.replace("Âµ", "µ")).casefold()
    return " ".join(text.replace("μ", "u").replace("−", "-").replace("°", "deg").split())


def squashed(header: str) -> str:
    """The letters and digits of a header."""
    return re.sub(r"[\W_]+", "", folded(header))


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning | None:
    """The column that a header names, if any."""
    key = squashed(header)
    found = _SPELLINGS.get(key)
    if key.endswith("s") and (singular := _SPELLINGS.get(key[:-1])) and singular.unit is None:
        # "times" is a plural; "time_s" and "time (s)" are in seconds.
        if not re.search(r"[\W_]s[\W_]*$", folded(header)):
            return singular
        if "s" in COLUMNS[singular.column].units:
            return Meaning(singular.column, "s", singular.alias)
    return found


def words(header: str) -> set[str]:
    """The words of a header, also in the singular: 'ClusterIDs' holds 'cluster'."""
    found = re.findall(r"[a-z]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", header)))
    return {*found, *(re.sub(r"(s|id|no|num|number|name)$", "", word) for word in found)}


def is_unit(text: str) -> bool:
    return squashed(text) in _UNITS


def is_time_or_voltage_unit(text: str) -> bool:
    return squashed(text) in {*TIME, *VOLTAGE, "db", "dbspl", "hz", "khz"} - {"s", "v"}


def parse_renames(columns: Mapping[str, object] | str | None) -> Renames:
    """Check the user's `columns`, which plain papermill passes as JSON text."""
    example = """for example {"time_s": "spk"}"""
    if isinstance(columns, str) and columns.strip():
        try:
            columns = json.loads(columns)
        except ValueError:
            raise InputError(f"columns is not valid JSON, {example}: got {columns}") from None
    if columns is None or (isinstance(columns, str) and not columns.strip()):
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must map our names to the file's, {example}: got {columns!r}.")
    renames: Renames = {}
    for ours, theirs in columns.items():
        found = Meaning(ours, "") if ours in SETTINGS else meaning(str(ours))
        if found is None:
            if isinstance(theirs, str) and meaning(theirs):
                raise InputError(
                    f"In columns our name comes first: write {{{theirs!r}: {ours!r}}}."
                )
            raise unknown("name in columns", ours, COLUMNS)
        names = theirs if isinstance(theirs, list | tuple) else [] if theirs is None else [theirs]
        several = len(names) > 1 and found.column not in ("fibre", "trial", "ignore")
        if found.column in renames or several:
            raise InputError(f"columns gives {found.column} more than once. Keep one.")
        if found.column == "repeats" and names != ["average"]:
            raise InputError(f'In columns, "repeats" can only be "average": got {theirs!r}.')
        renames[found.column] = (found.unit, tuple(str(name) for name in names))
    return renames


def is_denied(column: str, renames: Renames) -> bool:
    """Whether the user says that the file has no such column, as in {"onset_s": null}."""
    return column in renames and not renames[column][1]


def named_columns(headers: Iterable[str], renames: Renames) -> set[str]:
    """The columns, of any table, that these headers name."""
    mapped = {folded(h): column for column, (_, names) in renames.items() for h in names}
    names = set()
    for header in headers:
        if folded(header) in mapped:
            names.add(mapped[folded(header)])
        elif found := meaning(header):
            names.add(found.column)
    return names - {*SETTINGS} - {column for column, (_, theirs) in renames.items() if not theirs}


def header_score(cells: Sequence[str], renames: Renames) -> int:
    """How much a row looks like the header, as against a title or data."""
    names = named_columns(cells, renames)
    levels = sum(bool(re.search(r"\d\W*db|^\W*\d[\d.,]*$", folded(cell))) for cell in cells)
    return len(names) + (min(levels, 3) if names == {"time_ms"} else 0)


def observations(cells: Sequence[str], renames: Renames) -> list[set[str]]:
    """The pairs of columns in a row that make it a table's header, and not just facts about one."""
    names = named_columns(cells, renames)
    return [pair for pair in _PAIRS if pair <= names]


def header_rank(cells: Sequence[str], renames: Renames) -> int:
    """As `header_score`, but a table's own header beats a longer row of facts about the fibre."""
    score = header_score(cells, renames)
    is_wide = score > len(named_columns(cells, renames))
    return score + (3 if is_wide or observations(cells, renames) else 0)


def check_one_header(name: str, rows: Sequence[Sequence[str]], renames: Renames) -> None:
    """The last of the rows is the header. Those above must not hold a table of the same kind."""
    pairs = observations(rows[-1], renames)
    filled = [(i, row) for i, row in enumerate(rows, 1) if "".join(row).strip()]
    for (first, row), (_, below) in pairwise(filled):
        has_numbers = sum(bool(re.fullmatch(r"[-+.,\d]+", cell.strip())) for cell in below) > 1
        if has_numbers and any(pair in pairs for pair in observations(row, renames)):
            raise InputError(
                f"{name}, row {len(rows)}: a second header, below the one in row {first}. "
                "Join the tables under one header, or save each in a file of its own."
            )


def with_unit_row(header: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """The header joined to the row below it, if that row holds nothing but units."""
    units = [cell for cell in below if squashed(cell)]
    if not units or not all(is_unit(cell) for cell in units):
        return None
    joined = list(header)
    for i, (name, unit) in enumerate(zip(header, below, strict=False)):
        if squashed(unit):
            own = meaning(name)
            said = own and own.unit and COLUMNS[own.column].units.get(squashed(unit)) == own.scale
            joined[i] = name if said else f"{name} ({unit.strip()})"
    return joined
