"""Reading HDF5 within the size limit, and without following links to other files."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path

import h5py
import numpy as np

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.raw import damaged, shown


class Archive:
    """An open file, and how many bytes have been unpacked from it."""

    def __init__(self, name: str, file: h5py.File) -> None:
        self.name, self.file, self.unpacked = name, file, 0

    def _elsewhere(self, key: str) -> InputError:
        return InputError(
            f"{self.name}: {shown(key)} is a link to data elsewhere, which is not followed. "
            "Save a file that holds the data itself."
        )

    def child(self, group: h5py.Group, path: str) -> h5py.Group | h5py.Dataset | None:
        node = group
        for key in path.split("/"):
            link = node.get(key, getlink=True)
            if link is None:
                return None
            if not isinstance(link, h5py.HardLink):
                raise self._elsewhere(path)
            node = node[key]
        return node

    def read(self, dataset: h5py.Dataset) -> np.ndarray:
        if dataset.is_virtual or dataset.external:
            raise self._elsewhere(dataset.name)
        self.unpacked += max(dataset.size, prod(dataset.chunks or ())) * dataset.dtype.itemsize
        limits.check_bytes(self.name, self.unpacked, "unpacks to")
        limits.check_rows(self.name, max(dataset.shape, default=0))
        return np.asarray(dataset[()])


@contextmanager
def opened(path: Path, name: str, kind: str) -> Iterator[Archive]:
    with damaged(name, kind), h5py.File(path, "r", locking=False) as file:
        yield Archive(name, file)
