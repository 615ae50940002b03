"""A rig's averaged responses, with their repeats and polarities combined."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.raw import RawTable, counted
from analysis_lib.readers.common.schema import RANGES


class Trace(NamedTuple):
    fibre: str  # the subject's ID and what tells its records apart; empty if the file gives none
    freq_khz: float | None  # None for a click
    level_db: float | None  # None if the file does not say
    polarity: str
    time_ms: np.ndarray
    voltage_uv: np.ndarray
    recorded: bool  # rigs save zeros for a trace that was not
    sweeps: float = 0  # 0 if the file does not say
    subject: str = ""
    attenuated: bool = False  # `level_db` counts from the level at no attenuation


@dataclass
class Recording(RawTable):
    """A rig's file. Its layout is known, so its traces skip the steps that interpret cells."""

    means: list[Trace] = field(default_factory=list)  # one for each fibre and stimulus
    apart: list[Trace] = field(default_factory=list)  # and for each polarity
    ear: str = ""  # if the rig's own file names say it


def _mean(name: str, traces: Sequence[Trace], *, by_sweeps: bool) -> Trace:
    first, *others = traces
    if not others:
        return first
    if not all(np.array_equal(trace.time_ms, first.time_ms) for trace in others):
        raise InputError(
            f"{name}: two traces at {first.level_db} dB differ in their sampling, so they cannot "
            "be averaged. Export them to different files."
        )
    sweeps = [trace.sweeps for trace in traces]
    weights = sweeps if by_sweeps and all(0 < n < np.inf for n in sweeps) else None
    voltage_uv = np.average([trace.voltage_uv for trace in traces], axis=0, weights=weights)
    return first._replace(voltage_uv=voltage_uv, sweeps=sum(sweeps))


def _grouped(traces: Sequence[Trace], n_keys: int) -> list[list[Trace]]:
    groups = defaultdict(list)
    for trace in traces:
        groups[trace[:n_keys]].append(trace)
    return list(groups.values())


def _of_both_polarities(name: str, apart: list[Trace], notes: list[str]) -> list[Trace]:
    """The polarities weigh the same whatever their sweeps, or the microphonic would not cancel."""
    stimuli = _grouped(apart, 3)
    alternating = {own[0][:2] for own in stimuli if len(own) > 1}
    if lone := sum(len(own) == 1 and own[0][:2] in alternating for own in stimuli):
        notes.append(f"only one polarity was recorded at {counted(lone, 'level')}.")
    means = [_mean(name, own, by_sweeps=False) for own in stimuli]
    return [m._replace(polarity="alternating") if m[:2] in alternating else m for m in means]


def _check(name: str, traces: Sequence[Trace]) -> None:
    limits.check_rows(name, sum(trace.time_ms.size for trace in traces))
    values = {
        "level_db": [trace.level_db for trace in traces if trace.level_db is not None],
        "freq_khz": [trace.freq_khz for trace in traces if trace.freq_khz is not None],
        "voltage_uv": np.concatenate([trace.voltage_uv for trace in traces]),
    }
    for column, found in values.items():
        (low, high), numbers = RANGES[column], np.asarray(found)
        if (wrong := numbers[~((numbers >= low) & (numbers <= high))]).size:
            raise InputError(
                f"{name}: {column} comes to {wrong[0]:g}, so the file is damaged. Copy it again."
            )


def recording(name: str, traces: Sequence[Trace], notes: list[str]) -> Recording:
    real = [trace for trace in traces if trace.recorded]
    if not real:
        raise InputError(f"{name}: this file holds no waveform.")
    _check(name, real)
    if blank := {trace[:3] for trace in traces if not trace.recorded}:
        notes.append(f"dropped {counted(len(blank), 'blank trace')}.")
    apart = [_mean(name, repeats, by_sweeps=True) for repeats in _grouped(real, 4)]
    means = _of_both_polarities(name, apart, notes)
    if len(real) > len(apart):
        how = "by their sweeps" if all(trace.sweeps > 0 for trace in real) else "equally"
        notes.append(f"averaged the repeats of a level, weighted {how}.")
    headers = ["level_db"] * (real[0].level_db is not None) + ["time_ms", "voltage_uv"]
    return Recording(
        name, headers, pd.DataFrame, notes, fixed_layout=True, means=means, apart=apart
    )
