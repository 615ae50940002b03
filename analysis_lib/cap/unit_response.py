"""The unit response: what one discharge of one fibre adds to the round-window potential.

Versnel (1993), chapter IV, Eq. 1: a negative and a positive lobe, each the derivative of a Gaussian.
"""

import math
from dataclasses import asdict, dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from analysis_lib import printed
from analysis_lib.errors import InputError

__all__ = ["UnitResponse"]

_MODEL = printed.load("versnel_1993_ch4_unit_response").model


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

    @property
    def area_uv_ms(self) -> float:
        """The integral over time: zero when the two lobes balance."""
        return math.sqrt(math.e) * (self.u_p_uv * self.sigma_p_ms - self.u_n_uv * self.sigma_n_ms)
