"""One small table of each kind, as the readers should return it, and writers of MATLAB files."""

from itertools import count

import h5py
import numpy as np
import pandas as pd
from scipy.io import savemat

from analysis_lib import readers

nan = np.nan
_SERIAL = count()
C, R = "condensation", "rarefaction"
TABLES = {
    "spikes": {
        "fibre": ["007", "007", "007", "1.10", "1.10", "96-001/13"],
        "polarity": [C, C, R, R, R, C],
        "level_db": [30.5, 30.5, 30.5, -5, nan, 60],
        "duration_ms": [100.0] * 6,
        "trial": [1, 1, 2, 1, 1, 1],
        "time_ms": [0.3, 12.5, nan, -1.25, 45, 4.1],
    },
    "latencies": {
        "fibre": ["007", "007", "1.10"],
        "rise_ms": [1.7, 4.2, 170],
        "level_db": [20.0, 40, -10],
        "duration_ms": [200.0, 200, 400],
        "latency_ms": [12.25, 8.5, nan],
    },
    "period_histograms": {
        "fibre": ["007", "007", "1.10"],
        "freq_khz": [0.6, 0.6, 1.25],
        "level_db": [20.0, 20, 30],
        "phase_cycles": [0.25, 0.75, 0.5],
        "rate_per_s": [10.5, 0, 1250],
    },
    "tuning_curves": {
        "fibre": ["007", "007", "007", "1.10"],
        "freq_khz": [0.5, 1.25, 1.25, 12],
        "threshold_db": [60, -2.5, 80, 33.3],
    },
    "waveforms": {
        "fibre": ["007"] * 4,
        "level_db": [60.0, 60, 60, 70],
        "polarity": [C, C, R, R],
        "time_ms": [-0.1, 0, 0.1, 0.1],
        "voltage_uv": [0.5, -120.25, 3.125, 4],
    },
}


def table(kind):
    return pd.DataFrame(TABLES[kind])


def reader(kind):
    return getattr(readers, f"read_{kind}")


def assert_same(frame, expected):
    if "voltage_uv" in frame:  # its text columns are categorical
        frame, expected = (f.astype({"fibre": str, "polarity": str}) for f in (frame, expected))
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


def notes(frame):
    return " ".join(frame.attrs["notes"])


def cell(*items):
    """A MATLAB cell array of one column."""
    return np.fromiter(items, dtype=object).reshape(-1, 1)


def save_v5(path, variables):
    """Dicts are structs, and lists of dicts are struct arrays."""

    def convert(value):
        if isinstance(value, list):
            array = np.empty((1, len(value)), dtype=[(key, object) for key in value[0]])
            for i, record in enumerate(value):
                array[0, i] = tuple(record.values())
            return array
        return value

    savemat(path, {key: convert(value) for key, value in variables.items()}, do_compression=True)
    return path


def _store(group, key, value):
    """Lay a value out as MATLAB does: transposed, classed, with cells as references."""

    def references(items, shape):
        refs = group.file.require_group("#refs#")
        made = [_store(refs, f"r{next(_SERIAL)}", item).ref for item in items]
        return np.array(made, dtype=h5py.ref_dtype).reshape(shape).T

    if isinstance(value, dict):
        node, label = group.create_group(key), "struct"
        for field, item in value.items():
            _store(node, field, item)
    elif isinstance(value, list):
        node, label = group.create_group(key), "struct"
        for field in value[0]:
            node[field] = references([record[field] for record in value], (1, -1))
    else:
        array = np.array([value]) if isinstance(value, str) else np.asarray(value)
        if array.dtype == object:
            data, label = references(array.ravel(), array.shape), "cell"
        elif array.dtype.kind == "U":
            width = max(map(len, array))
            rows = [[ord(letter) for letter in text.ljust(width)] for text in array]
            data, label = np.array(rows, dtype=np.uint16).T, "char"
        else:
            single = array.dtype == np.float32
            data = np.atleast_2d(array if single else array.astype(float)).T
            label = "single" if single else "double"
        node = group.create_dataset(key, data=data if data.size else np.zeros(2, np.uint64))
        if not data.size:
            node.attrs["MATLAB_empty"] = np.uint8(1)
    node.attrs["MATLAB_class"] = np.bytes_(label)
    return node


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, value in variables.items():
            _store(file, key, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\x00\x02IM")
    return path
