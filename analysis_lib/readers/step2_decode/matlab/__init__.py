"""MATLAB files, v5 to v7.3: first their variables, then the tables among those."""

from analysis_lib.readers.common import limits
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, RawTable
from analysis_lib.readers.step2_decode.matlab import tables, variables


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    limits.check_bytes(file.name, file.path.stat().st_size)
    is_hdf5 = file.head()[512:516] == b"\x89HDF"
    return tables.among(variables.read(file.path, file.name, is_hdf5=is_hdf5), file.name, renames)
