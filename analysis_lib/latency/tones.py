"""Tone bursts that rise and fall as a squared cosine (Heil and Irvine 1997, Eqs. 1 to 5).

The duration includes the rise and the fall. Where the two overlap, the envelope turns back at half
the duration and never reaches its plateau. A rise time of 0 is a step.
"""

import numpy as np
from numpy.typing import ArrayLike

from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.errors import InputError


def checked(*tone: ArrayLike) -> list[np.ndarray]:
    """Arrays of one shape, of which the last three are level, rise time and duration."""
    try:
        arrays = list(np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in tone)))
    except ValueError as error:
        raise InputError(f"The arrays must be numbers of matching shapes: {error}") from None
    level_db, rise_ms, duration_ms = arrays[-3:]
    for name, values, good, rule in [
        ("level_db", level_db, np.abs(level_db) <= 300, "between -300 and 300"),
        ("rise_ms", rise_ms, np.isfinite(rise_ms) & (rise_ms >= 0), "finite and not negative"),
        ("duration_ms", duration_ms, np.isfinite(duration_ms) & (duration_ms > 0), "positive"),
    ]:
        if not good.all():
            raise InputError(f"{name} must be {rule}, not {values[~good].flat[0]:g}.")
    return arrays


def _phase(from_edge_ms: np.ndarray, rise_ms: np.ndarray) -> np.ndarray:
    """0 at the tone's start or end, π on the plateau."""
    on_ramp = from_edge_ms < rise_ms
    share = np.divide(
        from_edge_ms, rise_ms, out=np.ones_like(from_edge_ms), where=on_ramp & (rise_ms > 0)
    )
    return np.pi * share


def rising_area(time_ms: np.ndarray, rise_ms: np.ndarray) -> np.ndarray:
    """The area in ms under an envelope of height 1 that rises and never falls."""
    phase = _phase(time_ms, rise_ms)
    return rise_ms * (phase - np.sin(phase)) / (2 * np.pi) + np.maximum(time_ms - rise_ms, 0)


def envelope(
    time_ms: ArrayLike,
    level_db: ArrayLike,
    rise_ms: ArrayLike,
    duration_ms: ArrayLike,
    *,
    derivative: int = 0,
) -> np.ndarray:
    """Peak pressure in Pa; or its first or second derivative, in Pa/s or Pa/s²."""
    if derivative not in (0, 1, 2):
        raise InputError(f"derivative must be 0, 1 or 2, not {derivative!r}.")
    time, level, rise, duration = checked(time_ms, level_db, rise_ms, duration_ms)
    from_edge = np.asarray(np.minimum(time, duration - time))
    phase = _phase(from_edge, rise)
    if derivative == 0:
        shape = np.sin(phase / 2) ** 2
    else:
        per_s = np.divide(
            1000 * np.pi, rise, out=np.zeros_like(rise), where=(from_edge < rise) & (rise > 0)
        )
        wave = np.sin(phase) * np.sign(duration - 2 * time) if derivative == 1 else np.cos(phase)
        shape = per_s**derivative * wave / 2
    return np.where(from_edge < 0, 0.0, peak_pressure_pa(level) * shape)


def area(time_ms: np.ndarray, rise_ms: np.ndarray, duration_ms: np.ndarray) -> np.ndarray:
    """The area in ms under a whole envelope of height 1, up to `time_ms`."""
    time = np.clip(time_ms, 0, duration_ms)
    edge = rising_area(np.asarray(np.minimum(time, duration_ms - time)), rise_ms)
    half = rising_area(np.asarray(duration_ms / 2), rise_ms)
    return np.where(2 * time <= duration_ms, edge, 2 * half - edge)


def max_acceleration(level_db: ArrayLike, rise_ms: ArrayLike) -> np.ndarray:
    """The acceleration of peak pressure at the onset, in Pa/s² (Eq. 5). A step's is infinite."""
    level, rise, _ = checked(level_db, rise_ms, 1.0)
    with np.errstate(divide="ignore"):
        return onset_acceleration(peak_pressure_pa(level), rise)


def onset_acceleration(pressure_pa: np.ndarray, rise_ms: np.ndarray) -> np.ndarray:
    """`max_acceleration` from the plateau's pressure, without checks."""
    return pressure_pa / 2 * (1000 * np.pi / rise_ms) ** 2
