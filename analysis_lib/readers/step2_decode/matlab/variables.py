"""The variables of a MATLAB file, v5 or v7.3, in one form.

A struct is a dict, a struct array a list of dicts, a cell array an array of objects, and a row of
characters a str.
"""

import struct
import warnings
import zlib
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from scipy.io.matlab import MatlabFunction, MatlabOpaque, loadmat

from analysis_lib.readers.common import limits
from analysis_lib.readers.common.raw import damaged
from analysis_lib.readers.step2_decode import hdf5

_MATRIX, _COMPRESSED = 14, 15  # tags of the elements of a v5 file
_DATA_TAGS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_PLAIN_CLASSES = {"double", "single", "logical", "char", "cell", "struct", "canonical empty"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


@dataclass(frozen=True)
class Opaque:
    """A value that only MATLAB can decode, such as a string array or a table."""

    matlab_class: str


class _Inflating:
    """A compressed variable, read forwards without keeping what is skipped."""

    def __init__(self, file: BinaryIO, stored: int) -> None:
        self.file, self.stored, self.inflater = file, stored, zlib.decompressobj()
        self.block, self.start, self.position = b"", 0, 0

    def tell(self) -> int:
        return self.position

    def seek(self, position: int) -> None:
        self.position = position

    def read(self, size: int) -> bytes:
        while self.stored and self.start + len(self.block) < self.position + size:
            packed = self.file.read(min(self.stored, 1 << 12))
            self.stored -= len(packed)
            done = min(self.position - self.start, len(self.block))
            self.block = self.block[done:] + self.inflater.decompress(packed)
            self.start += done
        at, self.position = self.position - self.start, self.position + size
        return self.block[at : at + size]


def _check_tags(file: BinaryIO | _Inflating, tag: struct.Struct, end: int) -> None:
    """SciPy crashes the interpreter on a wrong tag, and sets aside memory for any declared size."""
    if file.tell() == end:
        return
    flags = tag.unpack(file.read(16)[8:])[0]
    array_class, is_complex = flags & 0xFF, bool(flags & 0x800)
    holds_data, n_parts = 4 <= array_class <= 15, 0  # otherwise it holds other arrays
    while file.tell() < end:
        kind, size = tag.unpack(file.read(8))
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # small data share the tag
        stop = file.tell() + size
        if stop > end or (kind not in _DATA_TAGS and (holds_data or kind != _MATRIX)):
            raise ValueError("an array has a wrong tag")
        if kind == _MATRIX:
            _check_tags(file, tag, stop)
        elif n_parts == 0 and array_class <= 4:  # the dimensions of a cell, struct or char array
            shape = np.frombuffer(file.read(min(size, 256)), f"{tag.format[0]}i4")
            if prod(shape.tolist()) > max(end - stop, 1 << 16):
                raise ValueError("an array declares more entries than it holds")
        file.seek(stop + -size % 8)
        n_parts += 1
    if holds_data and n_parts != (5 if array_class == 5 else 3) + is_complex:  # 5 is sparse
        raise ValueError("an array lacks a part")


def _check_v5(path: Path, name: str) -> None:
    """Add up the sizes that the variables declare, then see that the compressed ones keep to it."""
    end, total, packed = path.stat().st_size, 0, []
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while file.tell() < end:
            kind, stored = tag.unpack(file.read(8))
            start, size = file.tell(), stored
            if start + stored > end:
                raise ValueError("a variable runs past the end of the file")
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(1024), 8))[1] + 8
                packed.append((start, stored, size))
            total += size
            limits.check_bytes(name, total, "unpacks to")
            if kind == _MATRIX:
                _check_tags(file, tag, start + stored)
            file.seek(start + stored)
        for start, stored, size in packed:
            file.seek(start)
            variable = _Inflating(file, stored)
            variable.seek(size + 8)
            if variable.read(1):
                raise ValueError("a variable is larger than it declares")
            file.seek(start)
            variable = _Inflating(file, stored)
            variable.seek(8)
            _check_tags(variable, tag, size)


def _from_v5(value: Any) -> Any:
    if isinstance(value, MatlabOpaque):
        fields = dict(zip(value.dtype.names, value.ravel()[0], strict=True))
        label = fields.get("_Class", fields.get("s2", "object"))
        return Opaque(label.decode() if isinstance(label, bytes) else str(label))
    if isinstance(value, MatlabFunction):
        return Opaque("function_handle")
    if not isinstance(value, np.ndarray):
        return Opaque("sparse")
    if value.dtype.names:
        records = [{k: _from_v5(item[k]) for k in value.dtype.names} for item in value.ravel("F")]
        return records[0] if len(records) == 1 else records
    if value.dtype.kind == "U" and value.size <= 1:
        return "".join(value.ravel())
    if value.dtype == object:
        return _cell_array([_from_v5(item) for item in value.ravel()], value.shape)
    return value


def _cell_array(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


class _Version73:
    def __init__(self, archive: hdf5.Archive) -> None:
        self.archive, self.n_cells = archive, 0

    def members(self, group: h5py.Group, depth: int) -> dict[str, Any]:
        keys = [key for key in group if not key.startswith("#")]
        return {key: self.value(self.archive.child(group, key), depth + 1) for key in keys}

    def value(self, node: h5py.Group | h5py.Dataset, depth: int) -> Any:
        self.n_cells += 1
        limits.check_cells(self.archive.name, self.n_cells)
        label = node.attrs.get("MATLAB_class", "")
        label = label.decode() if isinstance(label, bytes) else str(label)
        if depth > 20:
            raise ValueError("its structs or cells are nested without end")
        if "MATLAB_sparse" in node.attrs or (label and label not in _PLAIN_CLASSES):
            return Opaque("sparse" if "MATLAB_sparse" in node.attrs else label)
        if isinstance(node, h5py.Group):
            fields = self.members(node, depth)
            # The fields of a struct array are lists of references that have no class.
            if fields and all("MATLAB_class" not in node[key].attrs for key in fields):
                columns = zip(*(field.ravel("F") for field in fields.values()), strict=True)
                return [dict(zip(fields, items, strict=True)) for items in columns]
            return fields
        if node.attrs.get("MATLAB_empty"):  # the data are then the array's dimensions
            return "" if label == "char" else np.empty(0)
        if h5py.check_ref_dtype(node.dtype):
            limits.check_cells(self.archive.name, self.n_cells + prod(node.shape))
            references = self.archive.read(node).T
            items = [self.value(self.archive.file[ref], depth + 1) for ref in references.ravel()]
            return _cell_array(items, references.shape)
        array = self.archive.read(node).T  # MATLAB stores columns first
        if label == "char":
            if array.ndim > 2:
                return Opaque("char array of more than two dimensions")
            codes = np.ascontiguousarray(np.atleast_2d(array), dtype=np.uint32)
            rows = codes.view(f"U{codes.shape[1]}").ravel()
            return str(rows[0]) if rows.size == 1 else rows
        return Opaque("complex") if array.dtype.names else array


def read(path: Path, name: str, *, is_hdf5: bool) -> dict[str, Any]:
    if is_hdf5:
        with hdf5.opened(path, name, "MATLAB file") as archive:
            return _Version73(archive).members(archive.file, 0)
    with damaged(name, "MATLAB file"), warnings.catch_warnings(action="ignore"):
        _check_v5(path, name)
        found = {}
        for key, value in loadmat(path, appendmat=False).items():
            if isinstance(value, MatlabOpaque) and "s0" in (value.dtype.names or ()):
                key = value["s0"].ravel()[0].decode()  # SciPy files these under "None"
            if not key.startswith("__"):
                found[key] = _from_v5(value)
        return found
