"""Stand-in round-window recordings: spontaneous activity, and click CAPs as a rig records them."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import signal

from analysis_lib import cap
from analysis_lib.cap.unit_response import UnitResponse

__all__ = ["average", "click_series", "example_tables", "nerve_noise_uv", "record"]

DT_MS = 0.03
_LAGS_MS = DT_MS * np.arange(-100, 101)


def nerve_noise_uv(rate_per_s: float) -> float:
    """The rms potential of independent discharges at this total rate (Campbell's theorem)."""
    return math.sqrt(rate_per_s / 1000 * np.sum(UnitResponse()(_LAGS_MS) ** 2) * DT_MS)


def _noise(size: int, nerve_uv: float, electrode_uv: float, rng: np.random.Generator) -> np.ndarray:
    """Thousands of overlapping unit responses are Gaussian noise with their spectrum."""
    kernel = UnitResponse()(_LAGS_MS[70:131])
    kernel *= nerve_uv / np.linalg.norm(kernel)
    white = rng.standard_normal(size + kernel.size - 1)
    return np.convolve(white, kernel, "valid") + electrode_uv * rng.standard_normal(size)


def record(
    spike_times_ms: ArrayLike, *, nerve_uv: float, electrode_uv: float, rng: np.random.Generator
) -> np.ndarray:
    """The potential in µV, every `DT_MS` from time zero: these spikes' responses, in noise."""
    nearest = np.rint(np.asarray(spike_times_ms) / DT_MS).astype(int)
    voltage = _noise(nearest.max() + _LAGS_MS.size, nerve_uv, electrode_uv, rng)
    places = nearest[:, None] + np.arange(-30, 31)
    responses = UnitResponse()((places - nearest[:, None]) * DT_MS)
    np.add.at(voltage, places[places >= 0], responses[places >= 0])
    return voltage


def average(
    unit: UnitResponse,
    n_spikes: int,
    *,
    nerve_uv: float,
    electrode_uv: float,
    rng: np.random.Generator,
    companions: float = 0.0,
    spread_ms: float = 0.0,
) -> xr.DataArray:
    """A spike-triggered average, drawn directly: its expected shape, and noise over √`n_spikes`.

    On average `companions` other fibres fire with each spike, `spread_ms` (rms) around it.
    """
    shifts = np.linspace(-4, 4, 81)
    weights = np.exp(-(shifts**2) / 2)
    blurred = unit(_LAGS_MS[:, None] - spread_ms * shifts) @ weights / weights.sum()
    noise = _noise(_LAGS_MS.size, nerve_uv, electrode_uv, rng) / math.sqrt(n_spikes)
    return xr.DataArray(
        unit(_LAGS_MS) + companions * blurred + noise,
        coords={"time_ms": ("time_ms", _LAGS_MS, {"units": "ms"})},
        name="voltage_uv",
        attrs={"units": "µV", "n_spikes": n_spikes, "n_left_out": 0},
    )


def click_series(
    levels_db: ArrayLike,
    *,
    rng: np.random.Generator,
    losses: tuple[cap.Loss, ...] = (),
    noise_uv: float = 1.5,
    offset_uv: float = 0.0,
    delay_ms: float = 0.3,
) -> pd.DataFrame:
    """Model CAPs with a delay, an offset, noise, and a 4 kHz microphonic that follows the click."""
    time_ms = np.arange(-25, 175) * 0.04
    since_ms = np.clip(time_ms - delay_ms, 0, None)
    ringing = np.sin(2 * np.pi * 4 * since_ms) * np.exp(-since_ms / 0.25)
    clean = cap.simulate(levels_db, losses=losses, time_ms=time_ms - delay_ms)
    sign = np.where(clean.polarity == "condensation", 1, -1)[:, None]
    microphonic = 0.15 * 10 ** (clean.level_db.to_numpy()[:, None, None] / 20) * sign * ringing
    band = signal.butter(2, 5.0, fs=25.0, output="sos")
    noise = signal.sosfilt(band, rng.standard_normal(clean.shape))
    recorded = clean + microphonic + offset_uv + noise_uv * noise / noise.std()
    return recorded.assign_coords(time_ms=time_ms).to_dataframe("voltage_uv").reset_index()


def example_tables() -> dict[str, pd.DataFrame]:
    """The example file: a normal ear, and one with 20 dB of loss, rising to 35 dB above 3 kHz."""
    rng, levels_db = np.random.default_rng(0), np.arange(-9, 62, 10)
    losses = cap.Loss(0, 3, 20), cap.Loss(3, math.inf, 35)
    ears = {
        "normal": click_series(levels_db, rng=rng, offset_uv=12),
        "exposed": click_series(levels_db, rng=rng, offset_uv=-30, losses=losses),
    }
    table = pd.concat(ears, names=["fibre"]).reset_index(level=0).reset_index(drop=True)
    table = table[["fibre", "level_db", "polarity", "time_ms", "voltage_uv"]]
    return {"cap_waveforms.csv": table.astype({"level_db": int}).round(2)}
