"""The fields of one MATLAB struct as rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.cells import widened
from analysis_lib.readers.common.raw import shown
from analysis_lib.readers.step2_decode.matlab.variables import Opaque

_CURES = {
    "string": "Convert it with cellstr before saving",
    "categorical": "Convert it with cellstr before saving",
    "table": "Save table2struct(T, 'ToScalar', true), with cellstr for text, or use writetable",
    "sparse": "Convert it with full before saving",
}


def refusal(name: str, key: str, value: Opaque) -> InputError:
    cure = _CURES.get(value.matlab_class, "Save it as real numbers or a cell array of char")
    return InputError(
        f"{name}: {shown(key)} is a MATLAB {value.matlab_class}, which cannot be read here. {cure}."
    )


def _array(name: str, key: str, value: Any) -> np.ndarray:
    """A value as a vector or a matrix; an empty one is one missing value."""
    if isinstance(value, Opaque):
        raise refusal(name, key, value)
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


def joined(pieces: list[np.ndarray]) -> np.ndarray:
    mixed = any(piece.dtype.kind in "OU" for piece in pieces)
    return np.concatenate(pieces, dtype=object if mixed else None)


def _slices(arrays: Mapping[str, np.ndarray], *, spikes: bool) -> np.ndarray | None:
    """For each entry of a matrix, its row or column, whichever may be a recording of its own.

    A vector beside spike times labels their trials; beside other values, the points of a curve.
    """
    shape = max((array.shape for array in arrays.values()), key=len)
    if len(shape) < 2:
        return None
    labelled = {shape.index(a.size) for a in arrays.values() if a.ndim == 1 and a.size > 1}
    if len(labelled) == 2:
        return None
    if labelled:
        return np.indices(shape)[labelled.pop() ^ (not spikes)].ravel()
    if spikes and sum(array.ndim == 2 for array in arrays.values()) > 1:
        return None
    return np.indices(shape)[int(np.argmin(shape))].ravel()


def of(
    name: str, record: Mapping[str, Any], keys: list[str], *, spikes: bool, numbered: bool
) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
    """The columns, and the cell or slice of a matrix that each row is from, if any.

    A cell that holds a vector, such as a trial's times, gives several rows.
    """
    arrays = {key: _array(name, key, record.get(key)) for key in keys}
    cells = [key for key, array in arrays.items() if array.dtype == object]
    columns = _spread(name, arrays)
    nested = {
        key: [_array(name, key, item).ravel() for item in columns[key]]
        for key in cells
        if not all(isinstance(item, str) for item in arrays[key].ravel())
    }
    if not nested:
        return columns, _slices(arrays, spikes=spikes)
    sizes = np.array([[len(item) for item in items] for items in nested.values()])
    counts = sizes.max(axis=0)
    limits.check_rows(name, int(counts.sum()))
    if (uneven := ((sizes != counts) & (sizes != 1)).any(axis=0)).any():
        raise InputError(
            f"{name}: cell {np.argmax(uneven) + 1} differs in length between "
            f"{' and '.join(nested)}. Save vectors of one length."
        )
    vectors = [key for key, own in zip(nested, sizes, strict=True) if own.max() > 1]
    is_grid = any(arrays[key].ndim > 1 for key in vectors)  # of trials, or of fibres
    if is_grid and spikes and not numbered:
        raise InputError(
            f"{name}: which side of the cell array {vectors[0]} counts the trials? Save their "
            "numbers beside it, as in trial = 1:20."
        )
    if len(vectors) == 1 and len(keys) > 1 and (numbered or not spikes):
        labels = {
            k: joined(nested[k]) if k in nested else columns[k] for k in keys if k not in vectors
        }
        if (again := pd.DataFrame(labels).duplicated().to_numpy()).any():
            raise InputError(
                f"{name}: cell {np.argmax(again) + 1} of {vectors[0]} has the same "
                f"{', '.join(labels)} as an earlier cell. Give each cell its own trial number, "
                f"as in trial = 1:numel({vectors[0]})."
            )
    return {
        key: joined([np.resize(item, n) for item, n in zip(nested[key], counts, strict=True)])
        if key in nested
        else np.repeat(column, counts)
        for key, column in columns.items()
    }, np.repeat(np.arange(counts.size), counts)
