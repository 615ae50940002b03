"""Tables in a MATLAB file: named vectors, a struct of them, or an array of such structs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers import limits, mat_files, peterson_heil
from analysis_lib.readers.headers import Renames, named_columns
from analysis_lib.readers.mat_files import Opaque
from analysis_lib.readers.raw import RawTable, shown
from analysis_lib.readers.values import widened

__all__: list[str] = []

_CURES = {
    "string": "Convert it with cellstr before saving",
    "categorical": "Convert it with cellstr before saving",
    "table": "Save table2struct(T, 'ToScalar', true), with cellstr for text, or use writetable",
    "sparse": "Convert it with full before saving",
}


def _refusal(name: str, key: str, value: Opaque) -> InputError:
    cure = _CURES.get(value.matlab_class, "Save it as real numbers or a cell array of char")
    return InputError(
        f"{name}: {shown(key)} is a MATLAB {value.matlab_class}, which cannot be read here. {cure}."
    )


def _array(name: str, key: str, value: Any) -> np.ndarray:
    """A value as a vector or a matrix; an empty one is one missing value."""
    if isinstance(value, Opaque):
        raise _refusal(name, key, value)
    if isinstance(value, str):
        return np.array([value], dtype=object)
    if not isinstance(value, np.ndarray) or value.squeeze().ndim > 2 or value.dtype.kind == "c":
        raise InputError(f"{name}: {shown(key)} is not a vector. Save one vector for each column.")
    limits.check_rows(name, value.size)
    if value.size == 0:
        return np.array([np.nan])
    array = np.atleast_1d(value.squeeze())
    return widened(array) if array.dtype == np.float32 else array


def _spread(name: str, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Vectors of one length. A scalar is repeated; a vector labels a matrix's rows or columns."""
    shape = max((array.shape for array in columns.values()), key=lambda s: (len(s), s))
    spread = {}
    for key, array in columns.items():
        if array.shape != shape and array.size > 1:
            if array.ndim == 2 or shape.count(array.size) != 1:
                sizes = ", ".join(
                    f"{k} {'×'.join(map(str, a.shape))}" for k, a in columns.items() if a.size > 1
                )
                raise InputError(
                    f"{name}: cannot pair up variables of these sizes: {sizes}. "
                    "Save vectors of one length, with one observation an element."
                )
            array = array[:, None] if array.size == shape[0] else array
        spread[key] = np.broadcast_to(array, shape).ravel()
    return spread


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    mixed = any(piece.dtype.kind in "OU" for piece in pieces)
    return np.concatenate(pieces, dtype=object if mixed else None)


def _rows(name: str, record: Mapping[str, Any], keys: list[str]) -> dict[str, np.ndarray]:
    """One struct as rows. A cell that holds a vector, such as a trial's times, gives several."""
    arrays = {key: _array(name, key, record.get(key)) for key in keys}
    cells = [key for key, array in arrays.items() if array.dtype == object]
    columns = _spread(name, arrays)
    nested = {
        key: [_array(name, key, item).ravel() for item in columns[key]]
        for key in cells
        if not all(isinstance(item, str) for item in arrays[key].ravel())
    }
    if not nested:
        return columns
    sizes = np.array([[len(item) for item in items] for items in nested.values()])
    counts = sizes.max(axis=0)
    limits.check_rows(name, int(counts.sum()))
    if (uneven := ((sizes != counts) & (sizes != 1)).any(axis=0)).any():
        raise InputError(
            f"{name}: cell {np.argmax(uneven) + 1} differs in length between "
            f"{' and '.join(nested)}. Save vectors of one length."
        )
    vectors = [key for key, own in zip(nested, sizes, strict=True) if own.max() > 1]
    if len(vectors) == 1 and len(keys) > 1:
        labels = {
            k: _joined(nested[k]) if k in nested else columns[k] for k in keys if k not in vectors
        }
        if (again := pd.DataFrame(labels).duplicated().to_numpy()).any():
            raise InputError(
                f"{name}: cell {np.argmax(again) + 1} of {vectors[0]} has the same "
                f"{', '.join(labels)} as an earlier cell. Give each cell its own trial number, "
                f"as in trial = 1:numel({vectors[0]})."
            )
    return {
        key: _joined([np.resize(item, n) for item, n in zip(nested[key], counts, strict=True)])
        if key in nested
        else np.repeat(column, counts)
        for key, column in columns.items()
    }


def _table(name: str, records: list[dict[str, Any]]) -> RawTable:
    headers = list(records[0])

    def load(wanted: Mapping[int, bool]) -> pd.DataFrame:
        parts, n_rows = [], 0
        for record in records:
            parts.append(_rows(raw.name, record, [headers[i] for i in wanted]))
            n_rows += len(next(iter(parts[-1].values())))
            limits.check_rows(name, n_rows)
        columns = {i: _joined([part[headers[i]] for part in parts]) for i in wanted}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, n_rows + 1), copy=False)

    raw = RawTable(name, headers, load)
    return raw


def _structs(value: Any, place: str) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Every struct or struct array at or below a value, with its MATLAB name."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel("F"))
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        yield place, value
    elif isinstance(value, dict) and value:
        yield place, [value]
        if not peterson_heil.is_level_series(value):
            for key, item in value.items():
                yield from _structs(item, f"{place}.{key}".lstrip("."))


def open_mat(path: Path, name: str, renames: Renames, *, is_hdf5: bool) -> dict[str, RawTable]:
    """The file's candidate tables, by the name of their struct."""
    variables = mat_files.variables(path, name, is_hdf5=is_hdf5)
    if not variables:
        raise InputError(f"{name}: the file holds no variables. Save it again.")
    tables = {}
    for place, records in _structs(variables, ""):
        if peterson_heil.is_level_series(records[0]):
            for i, run in enumerate(records, 1):
                label = f"{place}({i})" if len(records) > 1 else place
                tables[label] = peterson_heil.open_level_series(name, run)
        elif named_columns(
            (k for k, v in records[0].items() if not isinstance(v, Opaque | dict)), renames
        ):
            tables[place or "variables"] = _table(name, records)
    if tables:
        return tables
    for key, value in variables.items():
        if isinstance(value, Opaque):
            raise _refusal(name, key, value)
    place, records = max(_structs(variables, ""), key=lambda found: len(found[1][0]))
    return {place: _table(name, records)}  # so that the message can list what is there
