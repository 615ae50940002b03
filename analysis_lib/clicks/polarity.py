"""The two click polarities together: the difference of their PSTHs, and its spectrum."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from analysis_lib import parameters
from analysis_lib.clicks.peak import FALSE_ALARMS, unpack
from analysis_lib.errors import InputError

RESOLUTION_KHZ = 0.005  # spectra are interpolated to this step or a finer one


@dataclass(frozen=True)
class BestFrequency:
    """Where the power spectrum of a difference PSTH is highest, and its phase there."""

    status: str
    freq_khz: float = math.nan
    phase_rad: float = math.nan


def difference(condensation: xr.DataArray, rarefaction: xr.DataArray) -> xr.DataArray:
    """Condensation minus rarefaction, which undoes the hair cell's rectification.

    For counted PSTHs, the attribute `noise_power` is the power that chance gives its spectrum.
    """
    (time_ms, up, bin_ms), (other_ms, down, _) = unpack(condensation), unpack(rarefaction)
    if time_ms.shape != other_ms.shape or np.abs(time_ms - other_ms).max() > 1e-9:
        raise InputError("The two PSTHs must have the same bin_ms and window_ms.")
    result = condensation.copy(data=up - down)
    result.attrs = {"units": "spikes/s"}
    if "n_trials" in condensation.attrs and "n_trials" in rarefaction.attrs:
        variance = up.sum() / condensation.n_trials + down.sum() / rarefaction.n_trials
        result.attrs["noise_power"] = float(variance * bin_ms / 1000)
    return result


def spectrum(histogram: xr.DataArray, *, delay_ms: float = 0.0) -> xr.Dataset:
    """`power` (spikes² per click²), `power_db` (re its maximum) and `phase_rad` over `freq_khz`.

    The phase is φ in cos(2πf(t − delay_ms) + φ). It is unwrapped upwards from 0 kHz, so its whole
    cycles mean little beyond a stretch where the power is only noise.
    """
    freq_khz, power, phase_rad = _transform(histogram, delay_ms)
    relative = power / power.max() if power.any() else power
    return xr.Dataset(
        {
            "power": ("freq_khz", power, {"units": "spikes^2"}),
            "power_db": ("freq_khz", 10 * np.log10(np.maximum(relative, 1e-12)), {"units": "dB"}),
            "phase_rad": ("freq_khz", phase_rad, {"units": "rad"}),
        },
        {"freq_khz": ("freq_khz", freq_khz, {"units": "kHz"})},
    )


def best_frequency(
    histogram: xr.DataArray,
    *,
    range_khz: tuple[float, float] | None = None,
    delay_ms: float = 0.0,
) -> BestFrequency:
    """The highest point of a difference PSTH's power spectrum, within `range_khz` if given.

    The status is "no oscillation" if chance would reach that power in one in a thousand spectra,
    or if the highest point is at an end of the range and so is not a peak.
    """
    freq_khz, power, phase_rad = _transform(histogram, delay_ms)
    span = (0, np.inf) if range_khz is None else parameters.numbers(range_khz, "range_khz", size=2)
    inside = np.flatnonzero((freq_khz >= span[0]) & (freq_khz <= span[1]))
    if inside.size < 3:
        raise InputError(
            f"range_khz must be (low, high) within 0 to {freq_khz[-1]:g} kHz, not {range_khz!r}."
        )
    top = inside[power[inside].argmax()]
    # Noise power is exponentially distributed, with about one independent value for each bin.
    chance = histogram.attrs.get("noise_power", 0) * math.log(histogram.size / FALSE_ALARMS)
    if top in (inside[0], inside[-1]) or power[top] <= chance:
        return BestFrequency("no oscillation")
    return BestFrequency("ok", float(freq_khz[top]), float(phase_rad[top]))


def _transform(histogram: xr.DataArray, delay_ms: float) -> tuple[np.ndarray, ...]:
    time_ms, rate, bin_ms = unpack(histogram)
    size = 2 ** math.ceil(math.log2(max(4 * rate.size, 1 / (RESOLUTION_KHZ * bin_ms))))
    freq_khz = np.fft.rfftfreq(size, bin_ms)
    lead_ms = time_ms[0] - parameters.number(delay_ms, "delay_ms")
    values = np.fft.rfft(rate * bin_ms / 1000, size)
    phase_rad = np.unwrap(np.angle(values)) - 2 * np.pi * freq_khz * lead_ms
    return freq_khz, np.abs(values) ** 2, phase_rad
