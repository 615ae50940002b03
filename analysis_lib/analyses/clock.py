"""With what `delay_ms` a user's latencies were read, where their table does not say.

People put a peak on a wave, so the right clock is the one that leaves the latencies on waves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis_lib.errors import InputError

_SLIP_MS = 0.08  # how far from a wave's tip people typically put it
_ON_WAVES = 0.25  # the least `_fit` of latencies that were set on waves
_CLEARLY = 3  # times the `_fit` of the other clock
_ANY_MS = np.arange(-1, 6, 0.02)  # the delays that an earlier run may have had
_ENOUGH = 3  # latencies; fewer lie on some wave with almost any delay
_CURE = (
    "Give the table a column delay_ms, with the value that this parameter had in the run where "
    "you read them (0 if it was not set)."
)


class Latency(NamedTuple):
    """A latency as typed, and the waves of its trace: when, on the file's clock, and how large."""

    typed_ms: float
    tips_ms: np.ndarray
    sizes: np.ndarray  # as shares of the largest


def _fit(latencies: Sequence[Latency], delays_ms: np.ndarray) -> np.ndarray:
    """For each delay, from 1 if all lie on waves of half the largest's size, to 0 if on none."""
    fits = []
    for typed_ms, tips_ms, sizes in latencies:
        nearness = np.exp(-np.abs(typed_ms + delays_ms[:, None] - tips_ms) / _SLIP_MS)
        fits.append(np.max(np.minimum(1, 2 * sizes) * nearness, axis=1, initial=0))
    return np.mean(fits, axis=0)


def made_with(latencies: Sequence[Latency], delay_ms: float, notes: list[str]) -> float:
    """This run's `delay_ms` or 0, whichever the traces clearly show. If neither, ask."""
    delays_ms = np.array([delay_ms, 0.0])
    fits = _fit(latencies, delays_ms)
    best_ms, other_ms = delays_ms[np.argsort(-fits)]
    needed = _ON_WAVES
    if len(latencies) >= _ENOUGH:
        third_ms = _ANY_MS[np.abs(_ANY_MS - best_ms) > 3 * _SLIP_MS]
        needed = max(needed, _fit(latencies, third_ms).max() / 1.5)
    if not delay_ms:
        if fits.max() < needed:
            notes.append(f"The corrected latencies lie beside the waves. Is that meant? {_CURE}")
        return 0.0
    if fits.max() < max(needed, _CLEARLY * fits.min()):
        raise InputError(
            "The traces cannot tell whether the corrected latencies were set before or after "
            f"delay_ms became {delay_ms:g}. {_CURE}"
        )
    notes.append(
        f"The corrected latencies state no delay_ms. They lie on waves if it was {best_ms:g} when "
        f"they were set, and not if it was {other_ms:g}, so {best_ms:g} is assumed."
    )
    return float(best_ms)
