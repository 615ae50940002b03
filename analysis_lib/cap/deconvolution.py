"""Undo the convolution C = S * U: from a CAP back to the discharges that could have made it.

The model's CAP gives back the model's own number of spikes:

>>> from analysis_lib import cap
>>> from analysis_lib.cap.deconvolution import deconvolve
>>> click = {"level_db": 51, "polarity": "rarefaction"}
>>> trace, rate_per_s = cap.simulate(51).sel(click), cap.discharge_distribution(51).sel(click)
>>> spikes = rate_per_s.integrate("time_ms").item() / 1000
>>> print(f"{deconvolve(trace.time_ms, trace).attrs['spikes'] / spikes:.2f}")
1.00
"""

import math
from functools import lru_cache

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib.cap.unit_response import UnitResponse
from analysis_lib.errors import InputError

__all__ = ["deconvolve"]

_MAX_NODES = 1000


@lru_cache(maxsize=8)
def _system(
    since_ms: tuple[float, ...], unit: UnitResponse, smoothing: float, step_ms: float
) -> tuple[np.ndarray, ...]:
    """What all traces on one clock share: the nodes, the CAP that each node's spikes make, and the
    penalised least-squares problem as a square matrix and a projection of the voltages."""
    time = np.array(since_ms)
    stop_ms = time[-1] + max(5 * unit.sigma_n_ms - unit.t0_ms, 0) + 4 * step_ms
    nodes_ms = np.arange(step_ms, stop_ms, step_ms)
    design = np.zeros((time.size, nodes_ms.size))
    for offset in np.linspace(-1, 1, 9)[1:-1]:
        design += (1 - abs(offset)) / 4 * unit(time[:, None] - nodes_ms - offset * step_ms)
    # Later spikes reach back into the record with their negative lobe alone. Left free, they would
    # explain anything, so the rate holds steady from one unit response before the end.
    last = max(2, int(np.searchsorted(nodes_ms, time[-1] - unit.sigma_n_ms - unit.sigma_p_ms)))
    design[:, last] = design[:, last:].sum(axis=1)
    design, nodes_ms = design[:, : last + 1], nodes_ms[: last + 1]
    # At 1 kHz, where a CAP is strongest, the penalty is `smoothing` times the response's gain.
    gain = np.linalg.norm(design[:, :-1], 2) or 1.0
    identity = np.eye(nodes_ms.size)
    curvature = np.diff(identity, 2, axis=0, prepend=0) / (2 * np.pi * step_ms) ** 2
    basis, square = np.linalg.qr(
        np.vstack([design / gain, smoothing * curvature, 0.02 * smoothing * identity])
    )
    return nodes_ms, design, square, basis[: time.size].T / gain


def deconvolve(
    time_ms: ArrayLike,
    voltage_uv: ArrayLike,
    *,
    unit_response: UnitResponse | None = None,
    smoothing: float = 0.05,
    step_ms: float = 0.04,
) -> xr.Dataset:
    """The non-negative discharge rate, summed over fibres, that best explains a CAP.

    Give a stretch of some ms that starts before the response, with its baseline subtracted. The
    result holds `rate_per_s`, `voltage_uv` and `fitted_uv` over `time_ms`; its `attrs` hold
    `spikes` (the rate's integral), the `explained` share of the CAP's power, and `status`.

    The rate is piecewise linear, with nodes `step_ms` apart. `smoothing` penalises its curvature;
    about the ratio of noise to N1 suits. A unit response without net area cannot show a steady
    rate, so the rate is taken to start at zero: it is the excess over spontaneous firing. For the
    same reason a slow potential turns into a lasting rate, and `status` then says so.
    """
    time, voltage = np.asarray(time_ms, dtype=float), np.asarray(voltage_uv, dtype=float)
    if time.ndim != 1 or time.shape != voltage.shape or time.size < 10:
        raise InputError(
            "time_ms and voltage_uv must be 1-D and equally long, with 10 samples or more; "
            f"got {time.shape} and {voltage.shape}."
        )
    if not (np.isfinite([time, voltage]).all() and np.all(np.diff(time) > 0)):
        raise InputError("time_ms must rise from sample to sample, and no value may be missing.")
    if not (0 <= smoothing < math.inf and 0 < step_ms < math.inf):
        raise InputError(f"Need smoothing ≥ 0 and step_ms > 0; got {smoothing} and {step_ms}.")
    if np.ptp(time) > _MAX_NODES * step_ms:
        raise InputError(
            f"{np.ptp(time):g} ms is more than {_MAX_NODES} steps of {step_ms:g} ms. "
            "Cut out the response, or raise step_ms."
        )
    unit = unit_response or UnitResponse()
    if unit.u_n_uv == unit.u_p_uv == 0:
        raise InputError("A unit response of zero amplitude cannot be deconvolved.")

    since_ms = tuple(np.round(time - time[0], 9).tolist())
    nodes_ms, design, square, project = _system(since_ms, unit, smoothing, step_ms)
    spikes = scipy.optimize.nnls(square, project @ voltage, maxiter=50 * nodes_ms.size)[0]
    nodes_ms = time[0] + nodes_ms

    fitted, power = design @ spikes, voltage @ voltage
    explained = 1 - np.sum((voltage - fitted) ** 2) / power if power else math.nan
    rate = np.interp(time, [time[0], *nodes_ms], [0, *(1000 * spikes / step_ms)])
    status = "ok" if explained >= 0.8 else "poor fit" if power else "no response"
    if status == "ok" and rate[-1] > rate.mean() / 2:  # it then holds much of `spikes`
        status = "the rate does not return to zero"
    return xr.Dataset(
        {
            "rate_per_s": ("time_ms", rate, {"units": "spikes/s"}),
            "voltage_uv": ("time_ms", voltage, {"units": "µV"}),
            "fitted_uv": ("time_ms", fitted, {"units": "µV"}),
        },
        coords={"time_ms": ("time_ms", time, {"units": "ms"})},
        attrs={
            "spikes": float(np.trapezoid(rate, time)) / 1000,
            "explained": float(explained),
            "status": status,
        },
    )
