"""Brainstem responses in the MATLAB files published with Parida and Heinz (2022)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import RawTable, from_frame

_KHZ, _SAMPLES = 24.4140625, 758  # the files do not state their sampling rate


def is_level_series(struct: object) -> bool:
    return isinstance(struct, dict) and {"waves", "thresholds", "z"} <= struct.keys()


def samples(waves: np.ndarray) -> pd.DataFrame:
    """From rows of frequency in Hz (0 for a click), level and samples in µV."""
    (freq_hz, level_db), voltage_uv = waves[:, :2].T, waves[:, 2:]
    return pd.DataFrame(
        {
            "freq_khz": np.repeat(np.where(freq_hz > 0, freq_hz / 1000, np.nan), _SAMPLES),
            "level_db": np.repeat(level_db.round(1) + 0.0, _SAMPLES),
            "polarity": "unknown",
            "time_ms": np.tile(np.arange(_SAMPLES) / _KHZ, freq_hz.size),
            "voltage_uv": voltage_uv.ravel(),
        }
    )


def open_level_series(name: str, abrs: Mapping[str, Any]) -> RawTable:
    waves = np.atleast_2d(abrs["waves"])
    if waves.dtype.kind != "f" or waves.shape[1:] != (_SAMPLES + 2,):
        raise InputError(
            f"{name}: this looks like Parida and Heinz's brainstem responses, but its traces are "
            f"not {_SAMPLES} samples long, so their sampling rate is unknown. Export a table."
        )
    raw = from_frame(name, samples(waves))
    raw.fixed_layout = True
    raw.note(f"took the sampling rate to be {_KHZ:.3f} kHz, as in Parida and Heinz (2022).")
    return raw
