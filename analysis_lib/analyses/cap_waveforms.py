"""What the notebook `cap_waveforms` computes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from analysis_lib import parallel, parameters, readers
from analysis_lib.analyses import corrected
from analysis_lib.analyses.comparisons import Measures
from analysis_lib.analyses.study import with_study
from analysis_lib.cap import waveforms
from analysis_lib.cap.unit_response import UnitResponse
from analysis_lib.cap.waveforms import peaks
from analysis_lib.cap.waveforms.discharges import deconvolved
from analysis_lib.cap.waveforms.rows import DOUBTED, WAY
from analysis_lib.cap.waveforms.table import traces_of
from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import counted

__all__ = ["analyse"]

# What an `ok` row lacks, such as its P1 or its criterion level, was too small to be found.
_BEYOND = "^ok|no response|lowest level|highest level|isolated response|^artefact|clear N1"
_LATEST_MS = 5  # after the sound; a nerve answers sooner at some level


@with_study(
    Measures("threshold_db", "thresholds", censored=_BEYOND, on_grid=True),
    Measures(
        "n1_latency_ms n1_amplitude_uv n1_p1_uv p1_latency_ms n2_latency_ms",
        censored=_BEYOND,
        doubted=(DOUBTED,),
    ),
    Measures("criterion_db latency_slope_us_per_db largest_n1_uv", "thresholds", censored=_BEYOND),
)
def analyse(
    source: str | Path | pd.DataFrame,
    *,
    columns: Mapping[str, object] | str | None = None,
    level_db: float | None = None,
    freq_khz: float | None = None,
    polarity: str | None = None,
    polarities: str = "mean",
    scale: float = 1,
    unattenuated_db: float | Mapping[str, float] | None = None,
    inverted: bool | None = None,
    delay_ms: float = 0,
    window_ms: Sequence[float] | None = None,
    lowpass_khz: float = 3.0,
    highpass_khz: float | None = None,
    criterion_uv: float | None = None,
    corrections_path: str | Path | pd.DataFrame | bool | None = None,
    deconvolve_db: float | None = None,
    unit_response: Mapping[str, float] | None = None,
    smoothing: float = 0.05,
    jobs: int = 1,
    scheduler: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Read CAPs or brainstem responses, and find their peaks, thresholds and discharges.

    `source` is a file, folder, pattern or frame. The other arguments are the notebook's
    parameters. The numbers do not depend on `jobs` or `scheduler`. Each table has `fibre` (the
    ear) and `freq_khz` (empty for a click). By name:

    - "results": a row per trace, from `waveforms.measure`. Its `attrs` hold the `files` read, the
      `notes` for the user and `where` the work ran;
    - "uncorrected": the same before the user's corrections, if any apply;
    - "thresholds": a row per level series, from `waveforms.thresholds`. Where a rig wrote a file
      for each stimulus, `fibre` is the file and a column `ear` says which belong together;
    - "mean_of_polarities": as "results", on the mean of both polarities, if there are both;
    - "deconvolution": a row per ear and frequency, with the spikes behind one of its traces;
    - "discharges": their summed rate over time, if any trace could be deconvolved;
    - "traces": the samples as measured, after `scale`, `delay_ms` and `highpass_khz`, the way up
      that they were recorded. This is as large as the input, and the notebook does not save it.
    """
    rules = peaks.Rules.checked(
        parameters.literal(inverted),
        parameters.literal(window_ms),
        parameters.number(lowpass_khz, "lowpass_khz"),
        parameters.literal(highpass_khz),
    )
    delay_ms = parameters.number(delay_ms, "delay_ms")
    criterion_uv = _optional(parameters.number, criterion_uv, "criterion_uv", low=0)
    shape = asdict(UnitResponse())
    for name, value in parameters.mapping(unit_response, "unit_response").items():
        shape[parameters.choice(name, "unit_response entry", shape)] = value
    options = {
        "level_db": _optional(parameters.number, deconvolve_db, "deconvolve_db"),
        "unit_response": UnitResponse(**shape),
        "smoothing": parameters.number(smoothing, "smoothing", low=0),
    }
    reading = {
        "columns": parameters.mapping(columns, "columns"),
        "freq_khz": _optional(parameters.number, freq_khz, "freq_khz"),
        "polarities": polarities,
        "scale": scale,
        "unattenuated_db": unattenuated_db,
    }
    traces, about = _read(source, level_db, polarity, reading)
    traces["time_ms"] -= delay_ms
    inputs = {"results": traces, "mean_of_polarities": waveforms.mean_of_polarities(traces)}
    split = {name: traces_of(table) for name, table in inputs.items() if len(table)}
    ears = about.get("ears", {})
    with parallel.workers(jobs, scheduler) as where:
        tables = {name: peaks.measured(*own, rules, ears) for name, own in split.items()}
    about["notes"] += _direction(tables["results"], ears, given=rules.inverted is not None)

    if rules.highpass_khz:  # corrections know a trace by its samples as recorded
        traces = peaks.highpassed(traces.assign(recorded_uv=traces.voltage_uv), rules.highpass_khz)
        split = {
            name: traces_of(peaks.highpassed(inputs[name], rules.highpass_khz)) for name in split
        }
    tables["traces"] = traces
    by_user = corrected.apply(
        tables, corrections_path, about, delay_ms=delay_ms, lowpass_khz=rules.lowpass_khz
    )
    results = tables["results"]
    found = waveforms.thresholds(results, criterion_uv=criterion_uv, corrections=by_user)
    tables["thresholds"] = found.assign(ear=_ears(found, ears)) if ears else found
    samples = [one for _, own in split.values() for one in own]
    tables |= deconvolved(pd.concat(tables[name] for name in split), samples, **options)
    results.attrs = about | {"notes": about["notes"] + _lateness(results), "where": where}
    return tables


def _optional(check: Any, value: object, name: str, **limits: Any) -> Any:
    return None if parameters.literal(value) is None else check(value, name, **limits)


def _read(
    source: Any, level_db: Any, polarity: Any, reading: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The traces, with what the file does not state filled in, and the reader's `attrs`."""
    level_db = _optional(parameters.number, level_db, "level_db")
    allowed = [*waveforms.PAIR, "alternating"]
    polarity = _optional(parameters.choice, polarity, "polarity", allowed=allowed)
    notes = []
    try:
        traces = readers.read_waveforms(source, level_db=level_db, **reading)
    except InputError:
        if level_db is None:
            raise
        traces = readers.read_waveforms(source, **reading)
        notes.append("The file has its own levels, so the parameter level_db is not used.")
    about, traces.attrs = traces.attrs, {}
    if polarity is not None:
        notes.append(
            f"{(traces.polarity == 'unknown').sum()} samples without a polarity are taken as "
            f"{polarity}."
        )
        traces["polarity"] = traces.polarity.map(lambda own: polarity if own == "unknown" else own)
    if "freq_khz" not in traces:
        traces.insert(1, "freq_khz", math.nan)
    return traces, about | {"notes": [*about.get("notes", []), *notes]}


def _ears(table: pd.DataFrame, ears: Mapping[Any, Any]) -> pd.Series:
    return table.fibre.map(lambda name: ears.get(name, name))


def _direction(results: pd.DataFrame, ears: Mapping[Any, Any], *, given: bool) -> list[str]:
    """Say which way the first wave points, or ask if the recordings cannot tell."""
    ear, ok = _ears(results, ears), results.status == "ok"
    if not ok.any() and ear[results.status == WAY].nunique() > ear.nunique() / 2:
        raise InputError(
            "These recordings do not show whether the response starts with a peak or a trough. Set "
            "inverted = True if N1 points up, as wave I of a brainstem response does, and "
            "inverted = False if it points down, as in a CAP from the round window."
        )
    kinds = ear[ok].groupby([results.brainstem[ok], results.inverted[ok]]).nunique()
    found = [
        f"{'wave I (N1 in the tables)' if brainstem else 'the N1 of a CAP'} points "
        f"{'up' if up else 'down'} in {counted(count, 'ear')}"
        for (brainstem, up), count in kinds.to_dict().items()
    ]
    start = "As the parameter inverted says," if given else "The recordings show that"
    end = "" if given else " To overrule that, set inverted."
    return [f"{start} {', and '.join(found)}.{end}"] if found else []


def _lateness(results: pd.DataFrame) -> list[str]:
    ok = results[results.status == "ok"]
    first_ms = ok.groupby(["fibre", "freq_khz"], dropna=False).n1_latency_ms.min()
    if not (late := (first_ms > _LATEST_MS).sum()):
        return []
    return [
        f"In {late} of {first_ms.size} series N1 never comes before {_LATEST_MS} ms, which is late "
        "for the nerve. If the record starts before the sound, set delay_ms."
    ]
