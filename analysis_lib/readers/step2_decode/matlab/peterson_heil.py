"""Period histograms in the MATLAB files published with Peterson and Heil (2020)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import RawTable, from_frame


def is_level_series(struct: object) -> bool:
    return isinstance(struct, dict) and {"runName", "phist"} <= struct.keys()


def _table(run: Mapping[str, Any]) -> pd.DataFrame:
    def vector(value: Any) -> np.ndarray:
        return np.asarray(value, dtype=float).ravel()  # counts are stored as 8-bit integers

    histograms = run["phist"]
    levels, time_ms = vector(run["toneDB"]), vector(histograms["t_ms"])
    rates = np.atleast_2d(histograms["Revent_per_pressure"])
    if rates.shape != (levels.size, time_ms.size):
        raise ValueError("Revent_per_pressure is not levels by bins")
    freq_khz = vector(run["f1"]).item() / 1e3
    cycles = vector(run["nReps"]) * vector(histograms["cyclesPerRep"])
    return pd.DataFrame(
        {
            "fibre": str(np.ravel(run["runName"])[0]),
            "level_db": np.repeat(levels, time_ms.size),
            "freq_khz": freq_khz,
            # t_ms starts at 0, but serves as the bins' centres: on that axis, and not half a bin
            # later, the mean phase is the half cycle to which the authors rotated it. The period
            # is not a whole number of bins, so phase comes from time and not from the bin's rank.
            "phase_cycles": np.tile(time_ms * freq_khz, levels.size),
            "rate_per_s": vector(rates),
            "exposure_s": np.repeat(cycles * vector(run["dt_ms"]) / 1e3, time_ms.size),
            "spont_per_s": vector(run["RspontSpike"]).item(),
            "cf_khz": vector(run["unitCF"]).item() / 1e3,
            "stored_vector_strength": np.repeat(vector(run["VS"]), time_ms.size),
        }
    )


def open_level_series(name: str, run: Mapping[str, Any]) -> RawTable:
    try:
        raw = from_frame(name, _table(run))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        problem = f"the field {error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{name}: this looks like a Peterson and Heil level series, but {problem}. "
            "Use the published file, or export a table of period histograms."
        ) from None
    raw.fixed_layout = True
    raw.note("rates are of release events, which the authors estimated from the spikes.")
    return raw
