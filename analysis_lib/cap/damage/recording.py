"""From a table of recorded CAPs to each ear's shape, or to the reason why it has none."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib import paths
from analysis_lib.cap import waveforms
from analysis_lib.cap.damage import evidence, prior, reference
from analysis_lib.errors import InputError
from analysis_lib.parameters import literal

_LEAST_NOISE = 0.04  # of the CAP's rms: no ear is held to the model more closely than this
_MAX_LEVEL_DB, _DATA_REACH_DB = 90, 71
_TOO_SHORT = "too short", "traces must run from 0.5 ms before the deepest trough to 3 ms after"
_N1_MS = 1.5  # where a recording's N1 is put on the model's clock, to begin with

Traces = dict[tuple[float, str], tuple[np.ndarray, np.ndarray]]  # times and voltages by condition


class NoRankingError(Exception):
    """One ear cannot be ranked. The arguments are its status and a note."""


class Shape(NamedTuple):
    samples: np.ndarray
    trough_ms: float
    noise: float


def _audiograms(audiogram: Any, names: list[Any]) -> dict[Any, prior.Bands]:
    given = literal(audiogram)
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, prior.as_bands(given))
    by_name = {str(name): bands for name, bands in given.items()}
    if missing := [str(name) for name in names if str(name) not in by_name]:
        raise InputError(
            f"audiogram has no bands for the ear {', '.join(map(repr, missing[:5]))}; it names "
            f"{', '.join(map(repr, list(by_name)[:5])) or 'none'}. Give each ear its bands, or "
            "one list of [low_khz, high_khz, shift_db] for all."
        )
    return {name: prior.as_bands(by_name[str(name)]) for name in names}


class Ear(NamedTuple):
    clicks: Traces  # by level in dB nSL and polarity
    has_tones: bool
    bands: prior.Bands


def is_tone(caps: pd.DataFrame) -> pd.Series:
    """Which rows are responses to tones, not to clicks."""
    return caps.reindex(columns=["freq_khz"]).freq_khz.astype(float) > 0


def is_example(caps: pd.DataFrame | xr.DataArray) -> bool:
    """Whether every sample is one of the simulated example file's, however it was read."""
    if not isinstance(caps, pd.DataFrame):
        return False
    example = pd.read_csv(paths.example("damage_type.csv"))
    given, known = (t[["time_ms", "voltage_uv"]].astype(float).round(6) for t in (caps, example))
    return len(given.merge(known.drop_duplicates())) == len(given)


def split_ears(caps: Any, audiogram: Any, zero_nsl_db: float) -> dict[Any, Ear]:
    if isinstance(caps, xr.DataArray):
        caps = caps.to_dataframe("voltage_uv").reset_index()
    if not isinstance(caps, pd.DataFrame):
        raise InputError(f"caps must be a table of waveforms, not a {type(caps).__name__}.")
    if missing := [name for name in ("level_db", "time_ms", "voltage_uv") if name not in caps]:
        raise InputError(f"The waveforms lack the column {', '.join(missing)}.")
    defaults = {"fibre": "ear", "polarity": "unknown"}
    caps = caps.assign(**{name: text for name, text in defaults.items() if name not in caps})
    if caps.empty or caps[waveforms.KEYS].isna().any(axis=None):
        raise InputError("There must be samples, each with a fibre, level_db and polarity.")
    tones = is_tone(caps).to_numpy()
    with_tones = set(caps.fibre[tones].unique())
    bands = _audiograms(audiogram, list(caps.fibre.unique()))
    ears = {name: Ear({}, name in with_tones, own) for name, own in bands.items()}
    caps = caps[~tones]
    values = caps[["time_ms", "voltage_uv"]].to_numpy(dtype=float)
    groups: dict[Any, Any] = caps.groupby(waveforms.KEYS, observed=True).indices
    for (name, level, polarity), rows in sorted(groups.items(), key=lambda item: item[0][1:]):
        trace = values[rows][np.isfinite(values[rows]).all(axis=1)]
        time_ms, voltage_uv = trace[np.argsort(trace[:, 0])].T
        if np.any(np.diff(time_ms) == 0):
            raise InputError(f"A trace of {name!r} holds a time_ms twice. Average the repeats.")
        ears[name].clicks[float(level) - zero_nsl_db, str(polarity)] = time_ms, voltage_uv
    return ears


def usable(ear: Ear) -> tuple[Traces, list[str]]:
    """The traces that the model can be compared with, and notes on what weakens the result."""
    if not (traces := ear.clicks):
        raise NoRankingError("tone responses", "the types are told apart by responses to clicks")
    known = {key: trace for key, trace in traces.items() if key[1] in reference.MIXTURES}
    if not known:
        raise NoRankingError(
            "polarity unknown",
            "state the clicks' polarity, as a column or as the parameter polarity",
        )
    kept = {key: trace for key, trace in known.items() if trace[0].size >= 15}
    if not kept:
        raise NoRankingError("too few points", "a trace needs 15 samples or more")
    levels, polarities = (set(values) for values in zip(*kept, strict=True))
    hint = "if the levels are in dB SPL, set zero_nsl_db"
    if max(levels) > _MAX_LEVEL_DB:
        raise NoRankingError("levels too high", f"the limit is {_MAX_LEVEL_DB} dB nSL; {hint}")
    doubts = {
        "tone responses left out": ear.has_tones,
        f"traces left out, without polarity: {len(traces) - len(known)}": len(known) < len(traces),
        f"traces left out, with too few samples: {len(known) - len(kept)}": len(kept) < len(known),
        f"only {min(polarities)} clicks, so the evidence is weaker": len(polarities) == 1,
        "only one level, so the evidence is weaker": len(levels) == 1,
        f"the model is extrapolated above {_DATA_REACH_DB} dB nSL; {hint}": (
            max(levels) > _DATA_REACH_DB
        ),
    }
    return kept, [text for text, applies in doubts.items() if applies]


def find_n1(traces: Traces, window_ms: ArrayLike | None) -> float:
    """N1 in the mean of the loud clicks, or else at one of their levels.

    Both polarities go into each mean, so that a microphonic cancels.
    """
    loud = [key for key, on in zip(traces, evidence.is_loud(tuple(traces)), strict=True) if on]
    time_ms = traces[loud[-1]][0]
    if np.ptp(time_ms) < np.ptp(evidence.AROUND_MS):
        raise NoRankingError(*_TOO_SHORT)
    levels = sorted({level for level, _ in loud}, reverse=True)
    for keys in [loud, *([key for key in loud if key[0] == level] for level in levels[:3])]:
        mean_uv = np.mean([np.interp(time_ms, *traces[key]) for key in keys], axis=0)
        picked = waveforms.pick(time_ms, mean_uv, window_ms=window_ms)
        if not math.isnan(picked.n1_latency_ms):
            return float(picked.n1_latency_ms)
    note = "to the loudest clicks; N1 must point down"
    if np.ptp(time_ms) < 8:
        note += "; in a record under 8 ms, late waves can pass for noise"
    raise NoRankingError(picked.status, note)


def _without_line(time_ms: np.ndarray, voltage_uv: np.ndarray) -> np.ndarray:
    centred = time_ms - time_ms.mean()
    level = voltage_uv - voltage_uv.mean(axis=-1, keepdims=True)
    return level - (level @ centred / (centred @ centred))[..., None] * centred


def cut_shape(traces: Traces, n1_ms: float) -> Shape:
    """The samples around the trough, and the noise in what comes before and after them."""
    origin_ms, rows, ends = n1_ms - _N1_MS, [], []
    for time_ms, voltage_uv in traces.values():
        own_ms = time_ms - origin_ms
        inside = (own_ms >= -3) & (own_ms < reference.PERIOD_MS - 3)
        own_ms = own_ms[inside]
        if own_ms.size < 15 or np.diff(own_ms).max() > 0.17:
            raise NoRankingError("too few points", "every trace needs a sample each 0.16 ms")
        ends.append(own_ms[[0, -1]])
        # A record that starts with the click is taken to have rested at its first value before.
        before_ms = np.arange(own_ms[0] - 0.05, max(own_ms[0] - 0.6, -3), -0.05)[::-1]
        own_ms = np.concatenate([before_ms, own_ms])
        held_uv = np.pad(voltage_uv[inside], (before_ms.size, 0), mode="edge")
        rows.append(reference.spectrum(own_ms, _without_line(own_ms, held_uv)))
    spectra = np.array(rows)[None] * reference.SMOOTHING
    trough_ms = evidence.trough(spectra, evidence.is_loud(tuple(traces)))[0]
    first_ms, last_ms = np.max(ends, axis=0)[0], np.min(ends, axis=0)[1]
    start_ms, stop_ms = trough_ms[0] + evidence.AROUND_MS[[0, -1]]
    if first_ms > start_ms + 0.3 or last_ms < stop_ms:
        raise NoRankingError(*_TOO_SHORT)
    samples = evidence.samples(spectra, trough_ms)[0]
    quiet = [np.arange(min(stop_ms, last_ms - 2), last_ms, 0.1)]
    quiet += [np.arange(first_ms, -0.5, 0.1)] if first_ms < -1.5 else []
    noise_uv = np.hstack([_without_line(t, reference.waveform(spectra[0], t)) for t in quiet])
    ratio = np.median(evidence.rms(noise_uv)) / evidence.rms(samples)
    # Rounded up to a power of two, so that like ears can share their reference ears.
    noise = _LEAST_NOISE * 2.0 ** math.ceil(math.log2(max(ratio / _LEAST_NOISE, 1)))
    return Shape(samples, float(trough_ms[0] + origin_ms), noise)
