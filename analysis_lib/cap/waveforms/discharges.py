"""The discharges behind one measured trace of each level series."""

from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.cap.deconvolution import deconvolve
from analysis_lib.cap.unit_response import UnitResponse
from analysis_lib.cap.waveforms.corrections import key
from analysis_lib.cap.waveforms.ear import INVERTED
from analysis_lib.cap.waveforms.series import FAR_FIELD_UV
from analysis_lib.cap.waveforms.table import by_series, mean_of

_SERIES = ["fibre", "freq_khz"]


def deconvolved(
    table: pd.DataFrame, picks: pd.DataFrame, level_db: float | None, **options: Any
) -> dict[str, pd.DataFrame]:
    """One trace of each ear and frequency, from 1.5 ms before N1 to 3.5 ms after it.

    It is the one at `level_db`, or the loudest, among the rows of `picks` that are "ok"; of equals,
    the first. The tables are "deconvolution" and, if any trace served, "discharges".
    """
    picks = picks[picks.status == "ok"]
    largest_uv = picks.groupby("fibre", observed=True).n1_amplitude_uv.max()
    # A smaller unit response is the user's word that the electrode lies further away.
    unit = options.get("unit_response") or UnitResponse()
    least_uv = FAR_FIELD_UV * unit.u_n_uv / UnitResponse().u_n_uv
    picks = picks if level_db is None else picks[np.isclose(picks.level_db, level_db)]
    loudest = picks.sort_values("level_db", ascending=False, kind="stable").drop_duplicates(_SERIES)
    chosen = {key(one["fibre"], one["freq_khz"], ""): one for one in loudest.to_dict("records")}
    rows, frames = [], []
    for (fibre, freq_khz), samples in by_series(table):
        row = {"fibre": fibre, "freq_khz": freq_khz, "level_db": level_db}
        if (one := chosen.get(key(fibre, freq_khz, ""))) is None:
            rows.append(row | {"status": "no usable response"})
            continue
        row |= {"level_db": one["level_db"], "polarity": one["polarity"]}
        time_ms, voltage_uv = (mean_of(samples) | samples.get(one["polarity"], {}))[one["level_db"]]
        since_ms = time_ms - one["n1_latency_ms"]
        voltage_uv = voltage_uv - one["baseline_uv"] - one["drift_uv_per_ms"] * since_ms
        if (near := (since_ms >= -1.5) & (since_ms <= 3.5)).sum() < 10:
            rows.append(row | {"status": "too few points"})
            continue
        solved = deconvolve(time_ms[near], voltage_uv[near], **options)
        row |= solved.attrs
        if INVERTED in one["note"]:
            row["status"] = "a positive wave leads, unlike in a CAP"
        elif largest_uv[fibre] < least_uv:
            row["status"] = "too small for a CAP at the round window: see unit_response"
        rows.append(row)
        curves = {name: solved[name].to_numpy() for name in ["time_ms", *solved.data_vars]}
        frames.append(pd.DataFrame({"fibre": fibre, "freq_khz": freq_khz} | curves))
    names = [*_SERIES, "level_db", "polarity", "spikes", "explained", "status"]
    tables = {"deconvolution": pd.DataFrame(rows, columns=names)}
    return tables | ({"discharges": pd.concat(frames, ignore_index=True)} if frames else {})
