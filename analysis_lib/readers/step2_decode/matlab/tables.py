"""Tables in a MATLAB file: named vectors, a struct of them, or arrays of such structs."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.headers import Renames, meaning, named_columns
from analysis_lib.readers.common.raw import RawTable
from analysis_lib.readers.common.schema import STIMULUS
from analysis_lib.readers.step2_decode.matlab import parida_heinz, peterson_heil, rows
from analysis_lib.readers.step2_decode.matlab.variables import Opaque

_PUBLISHED = (parida_heinz, peterson_heil)  # laboratories' own layouts
_HANDED_DOWN = {"fibre", *STIMULUS, "onset_s", "recorded_ms", "spont_per_s", "cf_khz"}


class Struct(NamedTuple):
    fields: dict[str, Any]
    outer: dict[str, Any]  # the constants of the structs around it
    path: tuple[str, ...]  # its place in each array around it: "units(2)", "units(2).trials(7)"
    label: str


def _members(value: Any) -> list[dict[str, Any]]:
    """The structs that a struct, a struct array or a cell array of structs consists of."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel("F"))
    items = value if isinstance(value, list) else [value]
    return items if all(isinstance(item, dict) and item for item in items) else []


def _plain(fields: Mapping[str, Any]) -> list[str]:
    return [key for key, value in fields.items() if not _members(value)]


def _constants(struct: Struct, renames: Renames) -> dict[str, Any]:
    """What a struct says of all the structs in it."""
    inner = [m[0] for value in struct.fields.values() if (m := _members(value))]
    several = sum(bool(named_columns(fields, renames) - _HANDED_DOWN) for fields in inner) > 1
    wanted = _HANDED_DOWN - ({"fibre"} if several else set())  # those have names of their own
    mapped = {header for _, headers in renames.values() for header in headers}
    return _merged(
        struct.outer,
        {
            key: value
            for key, value in struct.fields.items()
            if (
                isinstance(value, str)
                or (isinstance(value, np.ndarray) and value.size == 1 and value.dtype != object)
            )
            and named_columns([key], renames) & wanted
            and (key in mapped or getattr(meaning(key), "unit", None) is not None)
        },
        renames,
    )


def _merged(outer: dict[str, Any], own: dict[str, Any], renames: Renames) -> dict[str, Any]:
    said = named_columns(_plain(own), renames) if outer else set()
    return {k: v for k, v in outer.items() if not named_columns([k], renames) & said} | own


def _places(
    structs: list[Struct], place: str, renames: Renames
) -> Iterator[tuple[str, list[Struct]]]:
    """These structs and all below them, by their MATLAB name without indices."""
    yield place, structs
    if any(layout.is_level_series(structs[0].fields) for layout in _PUBLISHED):
        return
    for key in dict.fromkeys(k for s in structs for k, v in s.fields.items() if _members(v)):
        inner = []
        for struct in structs:
            members, outer = _members(struct.fields.get(key)), _constants(struct, renames)
            for i, fields in enumerate(members, 1):
                label = f"{struct.label}.{key}".lstrip(".") + (f"({i})" if members[1:] else "")
                if key.lower() in ("trials", "sweeps") and "trial" not in named_columns(
                    fields, renames
                ):
                    fields = fields | {"trial": np.array([i])}
                inner.append(Struct(fields, outer, (*struct.path, label), label))
        yield from _places(inner, f"{place}.{key}".lstrip("."), renames)


def _table(name: str, structs: list[Struct], renames: Renames) -> RawTable:
    records = [_merged(struct.outer, struct.fields, renames) for struct in structs]
    headers = _plain(records[0]) or list(records[0])
    loaded: list[str] = []
    sizes: list[int] = []

    def rows_of(record: dict[str, Any], keys: list[str]) -> tuple[dict, np.ndarray | None]:
        named = named_columns(loaded, renames)
        spikes = "time_ms" in named and "voltage_uv" not in named
        return rows.of(raw.name, record, keys, spikes=spikes, numbered="trial" in named)

    def load(wanted: Mapping[int, bool]) -> pd.DataFrame:
        loaded[:], parts, slices = (headers[i] for i in wanted), [], []
        sizes.clear()
        n_rows = 0
        for struct, record in zip(structs, records, strict=True):
            part, inner = rows_of(record, loaded)
            parts.append(part)
            sizes.append(len(part[loaded[0]]))
            limits.check_rows(name, n_rows := n_rows + sizes[-1])
            inner = np.zeros(sizes[-1], int) if inner is None else inner
            labels = [f"{struct.label}.{i + 1}".lstrip(".") for i in range(inner.max() + 1)]
            slices.append(np.array(labels, dtype=object)[inner])
        paths = zip(*(struct.path for struct in structs), strict=True)
        raw.elements = [_in_order(np.array(path, dtype=object)).repeat(sizes) for path in paths]
        if any(own[0] != own[-1] for own in slices):
            raw.elements.append(_in_order(np.concatenate(slices)))
        columns = {i: rows.joined([part[headers[i]] for part in parts]) for i in wanted}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, n_rows + 1), copy=False)

    def peek(positions: list[int]) -> pd.DataFrame:
        """Those of the other fields that pair up with the loaded ones."""
        columns = {}
        for i in positions:
            with suppress(InputError):
                keys = [*loaded, headers[i]]
                parts = [rows_of(r, keys)[0][headers[i]] for r in records]
                if [len(part) for part in parts] == sizes:
                    columns[i] = rows.joined(parts)
        return pd.DataFrame(columns, index=pd.RangeIndex(1, sum(sizes) + 1))

    raw = RawTable(name, headers, load, peek=peek, in_arrays=True)
    return raw


def _in_order(labels: np.ndarray) -> pd.Categorical:
    return pd.Categorical.from_codes(*pd.factorize(labels))


def among(variables: dict[str, Any], name: str, renames: Renames) -> dict[str, RawTable]:
    """The file's candidate tables, by the name of their struct."""
    if not variables:
        raise InputError(f"{name}: the file holds no variables. Save it again.")
    places = dict(_places([Struct(variables, {}, (), "")], "", renames))
    tables: dict[str, RawTable] = {}
    constants: dict[str, RawTable] = {}  # structs that only describe those within them
    for place, structs in places.items():
        fields = structs[0].fields
        if layout := next((own for own in _PUBLISHED if own.is_level_series(fields)), None):
            tables |= {s.label: layout.open_level_series(name, s.fields) for s in structs}
            continue
        named = named_columns(
            (k for k in _plain(fields) if not isinstance(fields[k], Opaque)), renames
        )
        if named:
            only_constants = named <= _HANDED_DOWN and len(_plain(fields)) < len(fields)
            (constants if only_constants else tables)[place or "variables"] = _table(
                name, structs, renames
            )
    if tables or constants:
        return tables or constants
    for key, value in variables.items():
        if isinstance(value, Opaque):
            raise rows.refusal(name, key, value)
    place = max(places, key=lambda place: len(places[place][0].fields))
    return {
        place: _table(name, places[place], renames)
    }  # so that the message can list what is there
