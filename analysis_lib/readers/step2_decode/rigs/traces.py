"""A rig's averaged responses as one long table."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.raw import RawTable, counted, from_frame


class Trace(NamedTuple):
    fibre: str  # empty if the file's name is to be used
    freq_khz: float | None  # None for a click
    level_db: float | None  # None if the file does not say
    polarity: str
    time_ms: np.ndarray
    voltage_uv: np.ndarray
    recorded: bool  # rigs save zeros for a trace that was not


def _mean(name: str, repeats: Sequence[Trace]) -> Trace:
    first = repeats[0]
    if not all(np.array_equal(trace.time_ms, first.time_ms) for trace in repeats[1:]):
        raise InputError(
            f"{name}: two traces at {first.level_db} dB differ in their sampling, so they cannot "
            "be averaged. Export them to different files."
        )
    return first._replace(voltage_uv=np.mean([trace.voltage_uv for trace in repeats], axis=0))


def _merged(name: str, traces: Sequence[Trace], n_keys: int) -> list[Trace]:
    groups = defaultdict(list)
    for trace in traces:
        groups[trace[:n_keys]].append(trace)
    return [_mean(name, repeats) for repeats in groups.values()]


def _raw(name: str, traces: Sequence[Trace], notes: list[str], ear: str) -> RawTable:
    sizes = [trace.time_ms.size for trace in traces]
    keys = pd.DataFrame([trace[:4] for trace in traces], columns=Trace._fields[:4])
    keys = keys.loc[:, (keys.notna() & (keys != "")).any()]
    types = {key: float if key in ("freq_khz", "level_db") else "category" for key in keys}
    frame = keys.astype(types).take(np.repeat(keys.index, sizes))
    frame["time_ms"] = np.concatenate([trace.time_ms for trace in traces])
    frame["voltage_uv"] = np.concatenate([trace.voltage_uv for trace in traces])
    raw = from_frame(name, frame)
    raw.fixed_layout, raw.notes = True, notes
    raw.ears = {trace.fibre: ear or trace.fibre for trace in traces}
    return raw


def table(name: str, traces: Sequence[Trace], notes: list[str], ear: str = "") -> RawTable:
    """The mean at each level, with the polarities kept for `RawTable.apart`.

    `ear` names the ear, if the rig writes one file for each of its stimuli.
    """
    limits.check_rows(name, sum(trace.time_ms.size for trace in traces))
    if not all(np.abs(trace.voltage_uv).max(initial=0) < 1e12 for trace in traces):
        raise InputError(f"{name}: some samples are not numbers, so it is damaged. Copy it again.")
    real = [trace for trace in traces if trace.recorded]
    if not real:
        raise InputError(f"{name}: this file holds no waveform. Copy it again.")
    if blank := {trace[:3] for trace in traces if not trace.recorded}:
        notes.append(f"dropped {counted(len(blank), 'blank trace')}.")
    apart = _merged(name, real, 4)
    means = [trace._replace(polarity="unknown") for trace in _merged(name, apart, 3)]
    if repeats := (len(real) - len(apart)) * len(means) // len(apart):
        notes.append(f"averaged {counted(repeats, 'repeat')} with the first trace at that level.")
    if len(means) == len(apart):
        return _raw(name, means, notes, ear)
    both = "read the mean of both polarities; the parameter polarities='apart' gives each."
    raw = _raw(name, means, [*notes, both], ear)
    raw.apart = lambda: _raw(name, apart, notes, ear)
    return raw
