"""The discharges behind one measured trace of each level series."""

from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.cap.deconvolution import deconvolve
from analysis_lib.cap.waveforms.table import Samples

_SERIES = ["fibre", "freq_khz"]
_COLUMNS = [*_SERIES, "level_db", "polarity", "spikes", "explained", "status"]
_CURVES = ["time_ms", "rate_per_s", "voltage_uv", "fitted_uv"]


def deconvolved(
    picks: pd.DataFrame, samples: list[Samples], level_db: float | None, **options: Any
) -> dict[str, pd.DataFrame]:
    """One CAP of each ear and frequency, from 1.5 ms before N1 to 3.5 ms after it.

    `picks` has a row of results for each of the `samples`. The trace is the one at `level_db`, or
    the loudest, that is "ok"; of equals, the last. The tables are "deconvolution" and, if any trace
    served, "discharges".
    """
    picks = picks.reset_index(drop=True)
    series = picks.groupby(_SERIES, sort=False, dropna=False).ngroup()
    usable = (picks.status == "ok") & ~picks.brainstem
    usable &= level_db is None or np.isclose(picks.level_db, level_db)
    loudest = picks.level_db[usable].sort_values(kind="stable").index
    chosen = dict(zip(series[loudest], picks.loc[loudest].reset_index().itertuples(), strict=True))
    rows, curves = [], []
    for number, first in enumerate(picks[~series.duplicated()].itertuples()):
        row = {"fibre": first.fibre, "freq_khz": first.freq_khz, "level_db": level_db}
        if (one := chosen.get(number)) is None:
            why = "a brainstem response, not a CAP" if first.brainstem else "no usable response"
            rows.append(row | {"status": why})
            continue
        row |= {"level_db": one.level_db, "polarity": one.polarity}
        time_ms, voltage_uv = samples[one.index]
        since_ms = time_ms - one.n1_latency_ms
        voltage_uv = voltage_uv - one.baseline_uv - one.drift_uv_per_ms * since_ms
        if (near := (since_ms >= -1.5) & (since_ms <= 3.5)).sum() < 10:
            rows.append(row | {"status": "too few points"})
            continue
        sign = -1 if one.inverted else 1
        solved = deconvolve(time_ms[near], sign * voltage_uv[near], **options)
        rows.append(row | solved.attrs)
        curve = np.column_stack([solved.variables[name].data for name in _CURVES])
        curves.append((len(rows) - 1, curve * [1, 1, sign, sign]))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if not curves:
        return {"deconvolution": table}
    owners = np.repeat([at for at, _ in curves], [len(curve) for _, curve in curves])
    discharges = table.loc[owners, _SERIES].reset_index(drop=True)
    discharges[_CURVES] = np.concatenate([curve for _, curve in curves])
    return {"deconvolution": table, "discharges": discharges}
