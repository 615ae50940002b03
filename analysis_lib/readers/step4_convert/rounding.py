"""Stimulus values that differ by rounding noise alone are one value."""

import numpy as np
import pandas as pd

from analysis_lib.readers.common.ordering import run_starts, sort_key

# Relative, but in dB for levels. A duration may be the difference of two readings of a clock.
_NOISE = {"freq_khz": 5e-6, "level_db": 1e-3, "duration_ms": 1e-3, "rise_ms": 1e-3}


def _close(name: str, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return high - low <= _NOISE[name] * (1 if name == "level_db" else np.abs(high)) + 1e-9


def _plainest(low: float, high: float) -> float:
    """The number with the fewest decimals in that range, give or take its width."""
    middle = (low + high) / 2
    reach = high - low + 1e-9 * abs(middle)
    tried = (round(middle, decimals) + 0.0 for decimals in range(15))
    return next((value for value in tried if abs(value - middle) <= reach), middle)


def merge(frame: pd.DataFrame) -> list[str]:
    """Change the frame in place, fibre by fibre, and say what was done."""
    notes = []
    for name in (name for name in _NOISE if name in frame):
        keys = [sort_key(frame["fibre"]), sort_key(frame[name])]
        first = np.flatnonzero(run_starts(keys))
        runs = pd.DataFrame({"fibre": keys[0][first], "value": frame[name].to_numpy()[first]})
        pairs = runs.dropna().drop_duplicates().sort_values(["fibre", "value"])
        fibres, values = pairs["fibre"].to_numpy(), pairs["value"].to_numpy(float, copy=True)
        joins = _close(name, values[:-1], values[1:]) & (fibres[:-1] == fibres[1:])
        if not joins.any():
            continue
        edges = np.flatnonzero(np.diff(joins, prepend=False, append=False))
        for low, high in edges.reshape(-1, 2):
            if _close(name, values[low], (values[low] + values[high]) / 2):  # not a fine sweep
                values[low : high + 1] = _plainest(float(values[low]), float(values[high]))
        if (values != pairs["value"]).any():
            merged = runs.merge(pairs.assign(new=values), how="left")["new"].to_numpy()
            frame[name] = np.repeat(merged, np.diff(first, append=len(frame)))
            notes.append(f"took values of {name} that differ by rounding noise alone for one.")
    return notes
