"""What the notebook `cap_waveforms` computes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from analysis_lib import parallel, parameters, readers
from analysis_lib.analyses.comparisons import Measures
from analysis_lib.analyses.study import with_study
from analysis_lib.cap import waveforms
from analysis_lib.cap.unit_response import UnitResponse
from analysis_lib.cap.waveforms import corrections as by_hand
from analysis_lib.cap.waveforms.artefact import N1_MS
from analysis_lib.cap.waveforms.discharges import deconvolved
from analysis_lib.cap.waveforms.ear import INVERTED, LATE, WAVE_MS
from analysis_lib.cap.waveforms.peaks import highpassed
from analysis_lib.cap.waveforms.series import DOUBTED
from analysis_lib.errors import InputError

__all__ = ["analyse"]

# What an `ok` row lacks, such as its P1 or its criterion level, was too small to be found.
_BEYOND = "^ok|no response|lowest level|highest level|isolated response|^artefact|clear N1|baseline"


@with_study(
    Measures("threshold_db", "thresholds", censored=_BEYOND, on_grid=True),
    Measures(
        "n1_latency_ms n1_amplitude_uv n1_p1_uv p1_latency_ms n2_latency_ms",
        censored=f"{_BEYOND}|{LATE}",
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
    inverted: bool = False,
    delay_ms: float = 0,
    window_ms: Sequence[float] | None = None,
    lowpass_khz: float = 3.0,
    highpass_khz: float | None = None,
    criterion_uv: float = 10,
    corrections_path: str | Path | pd.DataFrame | None = None,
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
      `notes` for the user, the `rules` of measuring and `where` the work ran;
    - "thresholds": a row per level series, from `waveforms.thresholds`. Where a rig wrote a file
      for each stimulus, `fibre` is the file and a column `ear` says which belong together;
    - "mean_of_polarities": as "results", on the mean of both polarities, if there are both;
    - "deconvolution": a row per ear and frequency, with the spikes behind one of its traces;
    - "discharges": their summed rate over time, if any trace could be deconvolved;
    - "traces": the samples as measured, after `inverted`, `delay_ms` and `highpass_khz`. This is
      as large as the input, and the notebook does not save it.
    """
    answer = parameters.choice(
        parameters.literal(inverted), "inverted", ["False", "True", "0", "1"]
    )
    sign = -1 if answer in ("True", "1") else 1
    rules = {
        "window_ms": _optional(parameters.numbers, window_ms, "window_ms", size=2),
        "lowpass_khz": parameters.number(lowpass_khz, "lowpass_khz", low=0.5),
        "highpass_khz": _optional(parameters.number, highpass_khz, "highpass_khz", low=0, high=1),
    }
    if rules["window_ms"] is not None:  # pandas cannot compare `attrs` that hold an array
        rules["window_ms"] = tuple(rules["window_ms"].tolist())
    criterion_uv = parameters.number(criterion_uv, "criterion_uv", low=0)
    shape = asdict(UnitResponse())
    for name, value in parameters.mapping(unit_response, "unit_response").items():
        shape[parameters.choice(name, "unit_response entry", shape)] = value
    options = {
        "level_db": _optional(parameters.number, deconvolve_db, "deconvolve_db"),
        "unit_response": UnitResponse(**shape),
        "smoothing": parameters.number(smoothing, "smoothing", low=0),
    }
    traces, about = _read(source, columns, polarities, level_db, freq_khz, polarity)
    traces["time_ms"] -= parameters.number(delay_ms, "delay_ms")
    traces["voltage_uv"] *= sign
    means = waveforms.mean_of_polarities(traces)
    wanted = _wanted(corrections_path, [traces, means], about)
    with parallel.workers(jobs, scheduler) as where:
        tables = {
            name: parallel.by_fibre(_measured, table, wanted=wanted, **rules)
            for name, table in {"results": traces, "mean_of_polarities": means}.items()
            if len(table)
        }
    picks, results = pd.concat(reversed(tables.values()), ignore_index=True), tables["results"]
    tables["thresholds"] = waveforms.thresholds(
        results, criterion_uv=criterion_uv, corrections=_own(wanted, results)
    )
    if ears := about.get("ears"):
        tables["thresholds"]["ear"] = [ears.get(name, name) for name in tables["thresholds"].fibre]
    if rules["highpass_khz"]:
        traces = highpassed(traces, rules["highpass_khz"])
    tables |= deconvolved(traces, picks, **options)
    about["notes"] += _notes(results, inverted=sign < 0) + _latency_notes(results)
    results.attrs = about | {"rules": rules, "where": where, "inverted": sign < 0}
    return tables | {"traces": traces}


def _optional(check: Any, value: object, name: str, **limits: Any) -> Any:
    return None if parameters.literal(value) is None else check(value, name, **limits)


def _read(
    source: Any, columns: Any, polarities: str, level_db: Any, freq_khz: Any, polarity: Any
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The traces, with what the file does not state filled in, and the reader's `attrs`."""
    level_db = _optional(parameters.number, level_db, "level_db")
    allowed = [*waveforms.PAIR, "alternating"]
    polarity = _optional(parameters.choice, polarity, "polarity", allowed=allowed)
    given: dict[str, Any] = {"columns": parameters.mapping(columns, "columns")}
    given |= {
        "polarities": polarities,
        "freq_khz": _optional(parameters.number, freq_khz, "freq_khz"),
    }
    notes = []
    try:
        traces = readers.read_waveforms(source, level_db=level_db, **given)
    except InputError:
        if level_db is None:
            raise
        traces = readers.read_waveforms(source, **given)
        notes.append("The file has its own levels, so the parameter level_db is not used.")
    about, traces.attrs = traces.attrs, {}
    if polarity is not None:
        unstated = traces.polarity == "unknown"
        traces["polarity"] = traces.polarity.astype(str).where(~unstated, polarity)
        notes.append(f"{unstated.sum()} samples without a polarity are taken as {polarity}.")
    if "freq_khz" not in traces:
        traces.insert(1, "freq_khz", math.nan)
    return traces, about | {"notes": [*about.get("notes", []), *notes]}


def _wanted(
    path: Any, tables: list[pd.DataFrame], about: dict[str, Any]
) -> dict[by_hand.Key, by_hand.Changes]:
    """The user's corrections, each matched with its trace or series, and recorded in `about`."""
    if not isinstance(path, pd.DataFrame) and str(path).strip() in ("", "None"):
        return {}
    corrections = readers.read_corrections(path)
    about["files"] = [*about.get("files", []), *corrections.attrs["files"]]
    about["notes"].append(f"Corrections applied: {len(corrections)}. See the column corrected.")
    places = [table[by_hand.PLACE].drop_duplicates() for table in tables]
    return by_hand.matched(corrections, pd.concat(places))


def _own(wanted: dict[by_hand.Key, by_hand.Changes], table: pd.DataFrame) -> pd.DataFrame | None:
    """The corrections of these ears alone."""
    if not wanted:
        return None
    known = by_hand.known_keys(table)
    return by_hand.as_table({key: changes for key, changes in wanted.items() if key in known})


def _measured(
    table: pd.DataFrame, wanted: dict[by_hand.Key, by_hand.Changes], **rules: Any
) -> pd.DataFrame:
    return waveforms.measure(table, corrections=_own(wanted, table), **rules)


def _latency_notes(results: pd.DataFrame) -> list[str]:
    """Doubts that only the whole study raises, from each series' earliest N1."""
    ok = results[results.status.isin(["ok", LATE])]
    first_ms = ok.groupby(["fibre", "freq_khz"], dropna=False, observed=True).n1_latency_ms.min()
    notes = []
    if late := (first_ms > N1_MS[1]).sum():
        notes.append(
            f"In {late} of {first_ms.size} series N1 never comes before {N1_MS[1]:g} ms, which is "
            "late for the nerve. If the record starts before the sound, set delay_ms. Otherwise "
            "check that window_ms holds the first wave: the threshold depends on it too."
        )
    tones_ms = first_ms[first_ms.index.get_level_values("freq_khz").notna()]
    jumps = tones_ms.index[tones_ms.groupby("fibre", observed=True).diff(-1) > WAVE_MS]
    if len(jumps):
        notes.append(
            f"In {len(jumps)} series N1 comes over {WAVE_MS} ms later than at the ear's next "
            "higher frequency, and may be a later wave. The first is "
            f"{jumps[0][0]}, {jumps[0][1]:g} kHz."
        )
    return notes


def _notes(results: pd.DataFrame, *, inverted: bool) -> list[str]:
    heard = results[results.response.fillna(False)]
    hinted = heard.note.str.contains(INVERTED, regex=False)
    upright = hinted.groupby([heard.fibre, heard.freq_khz.fillna(0)], observed=True).any()
    if not upright.any() or upright.mean() < 1 / 3:
        return []
    start = (
        f"In {upright.sum()} of {upright.size} series with a response, a positive wave comes first"
    )
    if inverted:
        return [f"{start} once the traces are inverted. They may need inverted = False."]
    return [
        f"{start}, as wave I of a brainstem response does, so N1 is a later trough. "
        "Set inverted = True to measure that wave. The thresholds are the same either way."
    ]
