"""Whether the values of one file can be what their headers say."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from analysis_lib.readers import values
from analysis_lib.readers.ordering import run_starts, sort_key
from analysis_lib.readers.raw import RawTable, counted, shown
from analysis_lib.readers.schema import COLUMNS, Table

__all__: list[str] = []

# Far wider than any experiment: a value outside is a wrong unit or a code for "missing".
_RANGES = {
    "trial": (-1e15, 1e15),
    "level_db": (-150, 200),
    "threshold_db": (-150, 200),
    "freq_khz": (0.005, 250),
    "cf_khz": (0.005, 250),
    "duration_ms": (0.001, 3.6e6),
    "rise_ms": (0, 1e4),
    "time_ms": (-1e12, 1e12),
    "latency_ms": (0, 6e4),
    "latency_sd_ms": (0, 6e4),
    "response_probability": (0, 1),
    "stored_vector_strength": (0, 1),
    "spont_per_s": (0, 1e3),
    "rate_per_s": (0, 1e9),
    "exposure_s": (0, 1e6),
    "phase_cycles": (-1, 2),
    "voltage_uv": (-1e7, 1e7),
}
_EARLY_MS = 0.5  # no fibre answers sooner
_CLICK_SWEEP_S = 0.1  # what is recorded after a click, however short the click is
_LATE_MS = 1500  # a click latency of 1.5 ms, mistaken for seconds
_IF_EMPTY = {
    "fibre": "Repeat the name in every row.",
    "rate_per_s": "Write 0 for a bin without spikes.",
}


def _unit_cure(name: str) -> str:
    return f"Check the unit in the header ({COLUMNS[name].examples})."


def _first(frame: pd.DataFrame, where: np.ndarray) -> object:
    return frame.index[np.argmax(where)]


def check_cells(
    raw: RawTable, frame: pd.DataFrame, table: Table, needed: Collection[str]
) -> pd.DataFrame:
    """Refuse empty and impossible cells; drop, and count, the rows that hold no observation."""
    for name in table.dropped_if_empty:
        if (empty := frame[name].isna().to_numpy()).all():
            raise raw.error(f"the column {name} is empty. Fill it, or export the table again.")
        if empty.any():
            raw.note(f"dropped {counted(int(empty.sum()), 'row')} without {name}.")
            fibres, frame = set(frame["fibre"].dropna().unique()), frame[~empty].copy()
            for fibre in sorted(fibres - set(frame["fibre"].unique())):
                raw.note(f"the fibre {shown(fibre)} has no {name} at all, and is left out.")
    silent = frame["level_db"].isna().to_numpy() if "level_db" in frame else np.False_
    for name in list(frame):
        describes_sound = name in ("freq_khz", "rise_ms", "polarity")
        empty = frame[name].isna().to_numpy()
        if name != "fibre" and name not in needed:
            if empty.all():
                raw.note(f"ignored the empty column {name}.")
                del frame[name]
                continue
        elif name not in table.may_be_empty:
            _check_filled(raw, frame, name, empty & ~silent if describes_sound else empty)
        if name in _RANGES:
            optional = name not in needed or name in table.may_be_empty + table.dropped_if_empty
            cure = "leave the cell empty" if optional else "remove the row"
            _check_range(raw, frame, name, silent if describes_sound else np.False_, cure)
    if "trial" in frame:
        trials = frame["trial"].to_numpy()
        frame["trial"] = whole = trials.astype(np.int64)
        if (broken := whole != trials).any():
            raise raw.error(
                f"trial is {trials[broken][0]:g}. Number the trials with whole numbers.",
                _first(frame, broken),
            )
    if table.kind == "waveforms":
        if "polarity" not in frame:
            frame["polarity"] = values.repeated("unknown", len(frame))
        elif frame["polarity"].isna().any():
            raw.note(f"polarity is unknown in {counted(frame['polarity'].isna().sum(), 'row')}.")
            labels = frame["polarity"].astype(object).fillna("unknown")
            frame["polarity"] = values.polarities(raw, labels, "polarity")
    if "phase_cycles" in frame:
        _wrap_phases(raw, frame)
    return frame


def _check_filled(raw: RawTable, frame: pd.DataFrame, name: str, empty: np.ndarray) -> None:
    if empty.any():
        cure = _IF_EMPTY.get(name, "Fill the cell, or remove the row.")
        raise raw.error(
            f"{name} is empty ({counted(int(empty.sum()), 'row')} in all). {cure}",
            _first(frame, empty),
        )


def _check_range(
    raw: RawTable, frame: pd.DataFrame, name: str, exempt: np.ndarray | np.bool_, cure: str
) -> None:
    low, high = _RANGES[name]
    column = frame[name].to_numpy()
    outside = (column < low) | (column > high)
    if outside.any() and (outside := outside & ~(exempt & (column == 0))).any():
        unit = f"{_unit_cure(name)} " if COLUMNS[name].units else ""
        raise raw.error(
            f"{name} comes to {column[outside][0]:g}, outside {low:g} to {high:g}. "
            f"{unit}Where there is no value, {cure}.",
            _first(frame, outside),
        )


def _wrap_phases(raw: RawTable, frame: pd.DataFrame) -> None:
    phases = frame["phase_cycles"].to_numpy()
    if np.ptp(phases) < 0.16 and np.unique(phases).size >= 4:  # one radian is 0.159 cycles
        raise raw.error(
            f"the bins span only {np.ptp(phases):.2g} of a cycle. {_unit_cure('phase_cycles')} "
            f"{_IF_EMPTY['rate_per_s']}"
        )
    if (outside := (phases < 0) | (phases >= 1)).any():
        raw.note(f"wrapped {counted(int(outside.sum()), 'phase')} into the cycle from 0 to 1.")
        frame["phase_cycles"] = np.where(outside, np.round(phases % 1, 12) % 1, phases)


def _check_spike_unit(
    raw: RawTable, frame: pd.DataFrame, starts: np.ndarray, n_spikes: int
) -> None:
    times = frame["time_ms"].to_numpy()
    durations = np.broadcast_to(frame.get("duration_ms", np.nan), times.shape)
    latest = max(np.nanmax(times), -np.nanmin(times))
    if latest > _LATE_MS:
        late = np.abs(times) > np.fmax(50 * durations, _LATE_MS)
        if late.sum() > n_spikes / 2:
            known = not np.isnan(duration := durations[late][0])
            raise raw.error(
                f"most spike times are far beyond the stimulus: here {times[late][0]:g} ms"
                + (f" for a duration of {duration:g} ms" if known else "")
                + f". {_unit_cure('time_ms')} Count times from each stimulus onset"
                + (", and check the duration's unit too." if known else "."),
                _first(frame, late),
            )
    known = not np.isnan(longest := np.fmax.reduce(durations))
    if n_spikes >= 5 and latest <= (max(longest / 50, _CLICK_SWEEP_S) if known else _EARLY_MS):
        # Seconds labelled as milliseconds: before any latency, or within the refractory period.
        gaps = np.diff(times)[~starts[1:]]
        intervals = gaps[gaps > 0]
        if latest < _EARLY_MS or (intervals.size >= 3 and np.median(intervals) < 0.2):
            raise raw.error(
                f"all spike times lie within {latest:g} ms of the onset"
                + (f" of a stimulus that lasts {longest:g} ms" if known else "")
                + f". {_unit_cure('time_ms')}"
            )


def _check_spikes(raw: RawTable, frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    times = frame["time_ms"].to_numpy()
    starts = run_starts([sort_key(frame[name]) for name in keys[:-1]])
    empty = np.isnan(times)
    if n_spikes := len(times) - int(np.count_nonzero(empty)):
        _check_spike_unit(raw, frame, starts, n_spikes)
    repeats = (times[1:] == times[:-1]) & ~starts[1:]
    if twins := int(np.count_nonzero(repeats)):
        if np.count_nonzero(zeros := repeats & (times[1:] == 0)) > max(2, twins / 2):
            raise raw.error(
                "several spikes of one trial lie at exactly 0, like the padding of a matrix. "
                "Pad with NaN or empty cells, not with zeros.",
                frame.index[1:][np.argmax(zeros)],
            )
        raw.note(f"kept {counted(twins, 'spike')} at the same time as another of the same trial.")
    if silent := int(np.isnan(frame["level_db"].to_numpy()[starts]).sum()):
        raw.note(f"took {counted(silent, 'trial')} without a level to be silent.")
    if n_spikes == 0:
        raw.note("no trial has a spike.")
    if (spare := empty & ~starts).any():
        if raw.last_row_open and frame.index.max() in frame.index[spare]:
            raise raw.error(
                "the file is cut off before this row's time. Export it again.", frame.index.max()
            )
        raw.note(f"dropped {counted(int(spare.sum()), 'empty time')} in trials with another row.")
        return frame[~spare]
    return frame


def _check_latencies(raw: RawTable, frame: pd.DataFrame) -> None:
    latencies = frame["latency_ms"].dropna()
    if latencies.empty:
        raw.note("no stimulus has a latency.")
    elif not 0.3 <= latencies.median() <= max(1000, frame["duration_ms"].max()):
        raise raw.error(
            f"the median latency comes to {latencies.median():g} ms. {_unit_cure('latency_ms')}"
        )


def _check_rises(raw: RawTable, frame: pd.DataFrame) -> None:
    rises, durations = frame["rise_ms"].to_numpy(), frame["duration_ms"].to_numpy()
    if np.count_nonzero(slow := rises > 5 * durations) > len(frame) / 2:
        raise raw.error(
            f"a rise time of {rises[slow][0]:g} ms does not fit in a stimulus of "
            f"{durations[slow][0]:g} ms. {_unit_cure('rise_ms')} Check the duration's unit too.",
            _first(frame, slow),
        )


def _check_waveforms(raw: RawTable, frame: pd.DataFrame) -> None:
    times = np.unique(frame["time_ms"])
    if times.size >= 10:
        step = np.median(np.diff(times))
        if step > 2 or step < 1e-4 or (np.ptp(times) < 0.1 and times.size >= 20):
            raise raw.error(
                f"samples {step:g} ms apart, over {np.ptp(times):g} ms, cannot be an evoked "
                f"potential. {_unit_cure('time_ms')}"
            )
    if 0 < (peak := frame["voltage_uv"].abs().max()) < 2e-3:
        raise raw.error(f"the largest voltage comes to {peak:g} µV. {_unit_cure('voltage_uv')}")


def _check_unique(raw: RawTable, frame: pd.DataFrame, keys: list[str]) -> None:
    starts = run_starts([sort_key(frame[name]) for name in keys])
    if not starts.all():
        at = int(np.argmin(starts))
        earlier, later = sorted(frame.index[at - 1 : at + 1])
        raise raw.error(
            f"the same {', '.join(keys)} as row {earlier}. Average the repeats, or tell them "
            "apart by their names in the fibre column.",
            later,
        )


def check_sorted(raw: RawTable, frame: pd.DataFrame, table: Table, keys: list[str]) -> pd.DataFrame:
    """The checks that compare rows, on a frame sorted by `keys`."""
    if "rise_ms" in frame and "duration_ms" in frame:
        _check_rises(raw, frame)
    if table.kind == "spikes":
        frame = _check_spikes(raw, frame, keys)
    elif table.kind == "latencies":
        _check_latencies(raw, frame)
    elif table.kind == "waveforms":
        _check_waveforms(raw, frame)
    if table.kind in ("waveforms", "period_histograms"):
        _check_unique(raw, frame, keys)
    if raw.last_row_open:
        raw.note("the last row has no line end. If the file was cut off, its last value is short.")
    return frame
