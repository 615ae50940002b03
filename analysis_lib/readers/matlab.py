"""MATLAB files."""

from pathlib import Path

from scipy.io import loadmat

from analysis_lib.errors import InputError
from analysis_lib.readers import peterson_heil
from analysis_lib.readers.headers import Renames
from analysis_lib.readers.raw import RawTable

__all__: list[str] = []


def open_mat(path: Path, name: str, renames: Renames) -> RawTable:
    for value in loadmat(path, simplify_cells=True).values():
        if peterson_heil.is_level_series(value):
            return peterson_heil.open_level_series(name, value)
    raise InputError(f"{name}: this is not a Peterson and Heil level series.")
