"""The unit response: what one discharge of one fibre adds to the round-window potential.

Versnel (1993), chapter IV, Eq. 1: a negative and a positive lobe, each half a Gaussian's slope.

>>> import numpy as np
>>> from analysis_lib.cap.unit_response import UnitResponse, fit_unit_response
>>> time_ms = np.linspace(-3, 3, 301)
>>> noise_uv = np.random.default_rng(0).normal(0, 0.005, time_ms.size)
>>> fit = fit_unit_response(time_ms, UnitResponse(u_n_uv=0.2)(time_ms) + noise_uv)
>>> print(f"{fit.status}: {fit.response.u_n_uv:.2f} µV, t0 {fit.response.t0_ms:.2f} ms")
ok: 0.20 µV, t0 -0.06 ms
"""

import math
from dataclasses import asdict, dataclass, field, fields
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from analysis_lib import printed
from analysis_lib.errors import InputError

__all__ = ["UnitResponse", "UnitResponseFit", "fit_unit_response"]

_MODEL = printed.load("versnel_1993_ch4_unit_response").model
_MIN_POINTS = 15
_FREEDOM = 10  # about this many degrees of freedom lie behind the estimate of the noise spectrum
_FALSE_ALARMS = 0.003  # the chance aimed at, of finding a response in noise


@dataclass(frozen=True)
class UnitResponse:
    """A diphasic potential; call it on times in ms to get µV. The defaults are the thesis's.

    It crosses zero at `t0_ms`, falls to −`u_n_uv` at `sigma_n_ms` before that, and rises to
    `u_p_uv` at `sigma_p_ms` after it. Time zero is the spike, as recorded in the nerve.
    """

    t0_ms: float = _MODEL.t0_ms
    u_n_uv: float = _MODEL.u_n_uv
    sigma_n_ms: float = _MODEL.sigma_n_ms
    u_p_uv: float = _MODEL.u_p_uv
    sigma_p_ms: float = _MODEL.sigma_p_ms

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r}.")
            if name.startswith("sigma") and value <= 0:
                raise InputError(f"{name} is a width and must be above 0, not {value!r}.")
            if name.startswith("u_") and value < 0:
                raise InputError(f"{name} is a size and cannot be negative; got {value!r}.")

    def __call__(self, time_ms: ArrayLike) -> np.ndarray:
        """The potential in µV."""
        lag_ms = np.asarray(time_ms, dtype=float) - self.t0_ms
        x = lag_ms / np.where(lag_ms < 0, self.sigma_n_ms, self.sigma_p_ms)
        return np.where(lag_ms < 0, self.u_n_uv, self.u_p_uv) * x * np.exp((1 - x**2) / 2)

    @property
    def tau_n_ms(self) -> float:
        """The latency of the negative peak."""
        return self.t0_ms - self.sigma_n_ms

    @property
    def tau_p_ms(self) -> float:
        """The latency of the positive peak."""
        return self.t0_ms + self.sigma_p_ms


_NAMES = [item.name for item in fields(UnitResponse)]


@dataclass(frozen=True, eq=False)
class UnitResponseFit:
    """A fitted `response` (None if there is none), and the 95% `intervals` of its parameters.

    A parameter that the data cannot support has no interval. `used` marks the fitted points,
    `noise_uv` is the rms residual, and `status` is "ok", "no response", "too few points",
    "not identifiable" or "positive lobe not identifiable".
    """

    status: str
    used: np.ndarray = field(repr=False)
    response: UnitResponse | None = None
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    offset_uv: float = math.nan
    noise_uv: float = math.nan

    def row(self) -> dict[str, float | str]:
        """The parameters with their `_low` and `_high` limits; NaN where unsupported."""
        row: dict[str, float | str] = {}
        for name in _NAMES:
            row[name] = getattr(self.response, name) if name in self.intervals else math.nan
            row[f"{name}_low"], row[f"{name}_high"] = self.intervals.get(name, (math.nan,) * 2)
        return row | {"noise_uv": self.noise_uv, "status": self.status}


def _start(
    time_ms: np.ndarray, voltage: np.ndarray, centres_ms: np.ndarray, widths_ms: np.ndarray
) -> list[float]:
    """The best of a grid of symmetric responses, with an offset of zero."""
    best, start = -np.inf, []
    for width in widths_ms:
        shapes = UnitResponse(0, 1, width, 1, width)(time_ms - centres_ms[:, None])
        norms = np.linalg.norm(shapes, axis=1) + 1e-12
        match = shapes @ voltage / norms
        at = int(np.argmax(match))
        if match[at] > best:
            size = max(match[at] / norms[at], 1e-6)
            best, start = match[at], [centres_ms[at], size, width, size, width, 0.0]
    return start


def _noise_covariance(columns: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The covariance of each column's product with noise as correlated as the residual."""
    n = residual.size
    lags = np.fft.irfft(np.abs(np.fft.rfft(residual, 2 * n)) ** 2)[:n] / (n - 6)
    lags *= np.clip(1 - np.arange(n) / (n / 3), 0, None)
    spectrum = np.fft.rfft(np.concatenate([lags, [0], lags[:0:-1]])).real
    filtered = np.fft.irfft(np.fft.rfft(columns, 2 * n, axis=0) * spectrum[:, None], axis=0)[:n]
    return columns.T @ filtered


def fit_unit_response(
    time_ms: ArrayLike, voltage_uv: ArrayLike, *, t0_range_ms: tuple[float, float] | None = None
) -> UnitResponseFit:
    """Fit the five parameters, on a constant offset, by least squares.

    Missing points are skipped. The intervals allow for noise that is correlated from sample to
    sample, as it is after any filter. `t0_range_ms` says where the zero crossing may lie (default:
    anywhere); the narrower it is, the smaller the response that can be told from noise.
    """
    from scipy import optimize, special  # the CAP model imports this module and needs neither

    time, voltage = np.asarray(time_ms, dtype=float), np.asarray(voltage_uv, dtype=float)
    if time.ndim != 1 or time.shape != voltage.shape:
        raise InputError(
            f"time_ms and voltage_uv must be 1-D and equally long; got {time.shape} and "
            f"{voltage.shape}."
        )
    used = np.isfinite(time) & np.isfinite(voltage)
    if np.unique(time[used]).size < _MIN_POINTS:
        return UnitResponseFit("too few points", used)
    order = np.argsort(time[used], kind="stable")
    time, voltage = time[used][order], voltage[used][order]
    first, last = np.clip((-np.inf, np.inf) if t0_range_ms is None else t0_range_ms, *time[[0, -1]])
    if not first < last:
        raise InputError(f"t0_range_ms must be (start, stop) within the data, not {t0_range_ms}.")
    centre, scale = float(np.median(voltage)), float(np.ptp(voltage))
    if scale == 0:
        return UnitResponseFit("no response", used, offset_uv=centre, noise_uv=0.0)
    voltage = (voltage - centre) / scale
    narrowest, widest = np.ptp(time) / time.size / 2, np.ptp(time) / 4
    centres_ms = np.linspace(first, last, 2 + min(400, int((last - first) / narrowest / 2)))
    fit = optimize.least_squares(
        lambda p: UnitResponse(*p[:5])(time) + p[5] - voltage,
        _start(time, voltage, centres_ms, np.geomspace(2 * narrowest, widest / 2, 8)),
        bounds=(
            [first, 0, narrowest, 0, narrowest, -np.inf],
            [last, np.inf, widest, np.inf, widest, np.inf],
        ),
        x_scale="jac",
    )
    offset_uv, noise_uv = centre + scale * float(fit.x[5]), scale * math.sqrt(np.mean(fit.fun**2))
    shape = UnitResponse(*fit.x[:5])(time)
    shape -= shape.mean()
    spread = math.sqrt(max(_noise_covariance(shape[:, None], fit.fun).item(), 0))
    places = 1 + (last - first) / (fit.x[2] + fit.x[4])  # where a wiggle of noise could have been
    if shape @ shape <= -special.stdtrit(_FREEDOM, _FALSE_ALARMS / places) * spread:
        return UnitResponseFit("no response", used, offset_uv=offset_uv, noise_uv=noise_uv)

    units = np.array([1, scale, 1, scale, 1])
    variance = np.diag(_noise_covariance(np.linalg.pinv(fit.jac).T, fit.fun))[:5]
    values = fit.x[:5] * units
    margins = special.stdtrit(_FREEDOM, 0.975) * np.sqrt(np.clip(variance, 0, None)) * units
    limits = zip((values - margins).tolist(), (values + margins).tolist(), strict=True)
    intervals = dict(zip(_NAMES, limits, strict=True))
    response = UnitResponse(*values.tolist())
    lobes = [
        values[at] > max(margins[at], 1e-3 * scale)
        and max(margins[at + 1], 1.01 * narrowest) < values[at + 1] < 0.99 * widest
        and time[0] < peak_ms < time[-1]
        for at, peak_ms in ((1, response.tau_n_ms), (3, response.tau_p_ms))
    ]
    if not lobes[0]:
        return UnitResponseFit("not identifiable", used, offset_uv=offset_uv, noise_uv=noise_uv)
    if not lobes[1]:
        del intervals["u_p_uv"], intervals["sigma_p_ms"]
    status = "ok" if lobes[1] else "positive lobe not identifiable"
    return UnitResponseFit(status, used, response, intervals, offset_uv, noise_uv)
