"""From click levels to the nerve's discharges and to its compound action potential."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib.cap.model import fibres, summation
from analysis_lib.cap.model.loss import Loss, as_losses, damage, in_band
from analysis_lib.cap.model.tables import MODELS, SR_CLASSES, Values, resolve
from analysis_lib.cap.unit_response import UnitResponse
from analysis_lib.errors import InputError
from analysis_lib.parameters import choice

_MAX_LEVEL_DB = 120
_DATA_REACH_DB = 71
_LEVELS_AT_ONCE = 16  # bounds the memory that a long series needs


def simulate(
    levels_db: ArrayLike,
    *,
    model: str = "1993",
    losses: Loss | Iterable[Loss] = (),
    parameters: Mapping[str, Any] | None = None,
    unit_response: Callable[[np.ndarray], np.ndarray] | None = None,
    time_ms: ArrayLike | None = None,
    band_edges_khz: ArrayLike | None = None,
) -> xr.DataArray:
    """The round-window CAP in µV over `level_db`, `polarity` and `time_ms`.

    - `levels_db`: click levels in dB nSL (above the normal guinea pig's CAP threshold), in any
      order. One number gives a dimension of length 1. From 0 dB down the trace is flat. Above 71 dB
      the model is extrapolated, and `attrs["note"]` says so; above 120 dB it is refused.
    - `model`: "1993" (chapter VII) or "1992" (chapter III, which has only type I losses). "1993"
      departs from its appendix once: `parameters={"early_periods": 3}` gives the printed rule.
    - `losses`: bands of hearing loss; see `Loss`.
    - `parameters`: changes to `default_parameters(model)`, such as `{"spread_ms": 0.2}` or
      `{"tail_db": {"III": 50}}`. One number for a parameter by type sets it for every type.
    - `unit_response`: a `UnitResponse`, or any function from times in ms to µV.
    - `time_ms`: increasing times from the onset of the cochlear microphonic; 0 to 10 ms by 0.01 ms
      unless given. They only sample the result: a short or coarse axis does not change it.
    - `band_edges_khz`: adds a first dimension `band`, with the share of the fibres between each
      pair of neighbouring edges (above the lower, up to the upper), labelled like "3 to 12 kHz".
    """
    response = UnitResponse() if unit_response is None else unit_response
    if not callable(response):
        raise InputError(f"unit_response must be a cap.UnitResponse, not {response!r}.")
    result = _summed(levels_db, model, losses, parameters, time_ms, band_edges_khz, response)
    result.name, result.attrs["units"] = "voltage_uv", "µV"
    return result


def discharge_distribution(
    levels_db: ArrayLike,
    *,
    model: str = "1993",
    losses: Loss | Iterable[Loss] = (),
    parameters: Mapping[str, Any] | None = None,
    time_ms: ArrayLike | None = None,
    band_edges_khz: ArrayLike | None = None,
) -> xr.DataArray:
    """S(t), the sum of all fibres' PSTHs, in spikes/s. The arguments are those of `simulate`."""
    result = _summed(levels_db, model, losses, parameters, time_ms, band_edges_khz, None)
    result.name, result.attrs["units"] = "rate_per_s", "spikes/s"
    return result


def p_parameters(
    levels_db: ArrayLike,
    cf_khz: ArrayLike,
    *,
    model: str = "1993",
    losses: Loss | Iterable[Loss] = (),
    parameters: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """The PSTH peaks of single model fibres, over `level_db`, `polarity`, `sr` and `cf_khz`.

    `peak_latency_ms`, `peak_rate_per_s` and `synchronisation_per_ms` describe the dominant peak,
    `second_latency_ms` and `second_rate_per_s` the other. A peak that is absent has no latency.
    """
    model, levels = choice(model, "model", MODELS), _levels(levels_db)
    cf = _finite(cf_khz, "cf_khz")
    if cf.min() <= 0:
        raise InputError(f"cf_khz must be above 0, not {cf.min():g}.")
    peaks = fibre_peaks(levels, cf, model, as_losses(losses), resolve(model, parameters))
    latency, rate, synchronisation, interval, ratio = peaks
    columns = {
        "peak_latency_ms": (np.where(rate > 0, latency, np.nan), "ms"),
        "peak_rate_per_s": (1000 * rate, "spikes/s"),
        "synchronisation_per_ms": (synchronisation.copy(), "1/ms"),
        "second_latency_ms": (np.where(rate * ratio > 0, latency + interval, np.nan), "ms"),
        "second_rate_per_s": (1000 * rate * ratio, "spikes/s"),
    }
    coords = {**_conditions(levels), "sr": list(SR_CLASSES)}
    coords["cf_khz"] = ("cf_khz", cf, {"units": "kHz"})
    variables = {name: (tuple(coords), v, {"units": unit}) for name, (v, unit) in columns.items()}
    return xr.Dataset(variables, coords, attrs={"model": model})


def _summed(
    levels_db: ArrayLike,
    model: str,
    losses: Loss | Iterable[Loss],
    parameters: Mapping[str, Any] | None,
    time_ms: ArrayLike | None,
    band_edges_khz: ArrayLike | None,
    unit_response: Callable[[np.ndarray], np.ndarray] | None,
) -> xr.DataArray:
    model, levels, losses = choice(model, "model", MODELS), _levels(levels_db), as_losses(losses)
    values = resolve(model, parameters)
    times = np.arange(1001) / 100 if time_ms is None else _increasing(time_ms, "time_ms", 1)
    cf = fibres.characteristic_frequencies(values)
    for loss in losses:
        if not in_band(cf, loss.low_khz, loss.high_khz, values).any():
            raise InputError(
                f"{loss} holds no fibre: the CFs run from {cf[0]:g} to {cf[-1]:.3g} kHz, "
                f"{values['cfs_per_octave']:g} to the octave."
            )
    coords = {**_conditions(levels), "time_ms": ("time_ms", times, {"units": "ms"})}
    attrs = {"model": model}
    if levels.max() > _DATA_REACH_DB:
        attrs["note"] = f"Above {_DATA_REACH_DB} dB nSL the model is extrapolated."
    taps = summation.kernel(values["spread_ms"], unit_response)

    def traces(cf_khz: np.ndarray) -> np.ndarray:
        parts = []
        for start in range(0, levels.size, _LEVELS_AT_ONCE):
            some = levels[start : start + _LEVELS_AT_ONCE]
            batches = peak_batches(
                fibre_peaks(some, cf_khz, model, losses, values), cf_khz, model, values
            )
            first, counts = summation.histogram(batches, 2 * some.size, values["spread_ms"])
            parts.append(summation.smoothed(first, counts, taps, times))
        return np.concatenate(parts).reshape(levels.size, 2, times.size)

    if band_edges_khz is None:
        return xr.DataArray(traces(cf), coords, tuple(coords), attrs=attrs)
    edges = _increasing(band_edges_khz, "band_edges_khz", 2)
    bands = list(zip(edges[:-1], edges[1:], strict=True))
    data = np.array([traces(cf[in_band(cf, low, high, values)]) for low, high in bands])
    labels = {
        "band": [f"{low:g} to {high:g} kHz" for low, high in bands],
        "low_khz": ("band", edges[:-1], {"units": "kHz"}),
        "high_khz": ("band", edges[1:], {"units": "kHz"}),
    }
    return xr.DataArray(data, {**labels, **coords}, ("band", *coords), attrs=attrs)


def fibre_peaks(
    levels: np.ndarray, cf: np.ndarray, model: str, losses: list[Loss], values: Values
) -> fibres.Peaks:
    shift_db, kind = damage(cf, losses, model, values)
    if model == "1992":
        peaks = fibres.peaks_1992(levels, cf, shift_db, values)
    else:
        peaks = fibres.peaks_1993(levels, cf, shift_db, kind, values)
    shape = (levels.size, len(fibres.POLARITIES), len(SR_CLASSES), cf.size)
    return fibres.Peaks(*(np.broadcast_to(column, shape) for column in peaks))


def peak_batches(
    peaks: fibres.Peaks, cf: np.ndarray, model: str, values: Values
) -> list[summation.Batch]:
    """The first and the second peaks of the low-CF and of the high-CF fibres."""
    latency, rate, synchronisation, interval, ratio = peaks
    count = np.array([values[f"{sr}_sr_fibres"] for sr in SR_CLASSES])[:, None]
    spikes = count * rate / synchronisation
    row = np.broadcast_to(np.arange(2 * len(spikes)).reshape(-1, 2, 1, 1), spikes.shape)
    split = np.searchsorted(cf, values["low_cf_khz"], side="right")
    high_shape = summation.GAUSSIAN if model == "1992" else summation.GAMMA
    shapes = (summation.HALF_COSINE, slice(split)), (high_shape, slice(split, None))
    return [
        summation.pooled(shape, *(column[..., cfs] for column in (row, at, synchronisation, size)))
        for at, size in ((latency, spikes), (latency + interval, spikes * ratio))
        for shape, cfs in shapes
    ]


def _conditions(levels: np.ndarray) -> dict[str, Any]:
    return {
        "level_db": ("level_db", levels, {"units": "dB nSL"}),
        "polarity": list(fibres.POLARITIES),
    }


def _finite(given: Any, name: str) -> np.ndarray:
    try:
        array = np.atleast_1d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {given!r}.") from None
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a flat list of one or more numbers, not {given!r}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}.")
    return array


def _levels(levels_db: ArrayLike) -> np.ndarray:
    levels = _finite(levels_db, "levels_db")
    if levels.max() > _MAX_LEVEL_DB:
        raise InputError(
            f"levels_db must be at most {_MAX_LEVEL_DB}, not {levels.max():g}. They are in dB nSL, "
            f"above the normal CAP threshold; the thesis's data end at {_DATA_REACH_DB}."
        )
    return levels


def _increasing(given: ArrayLike, name: str, least: int) -> np.ndarray:
    array = _finite(given, name)
    if array.size < least or (np.diff(array) <= 0).any():
        raise InputError(f"{name} must hold {least} or more numbers, each above the one before.")
    return array
