"""N1 followed down the levels of each series, from where `first_wave` expects it.

Arrays are laid out as in `likeness`.
"""

import numpy as np

from analysis_lib.cap.waveforms.filters import STEP_MS, at

_OFFSETS = np.arange(-11, 12)  # steps from the expected time: too few to reach the next wave
_WORTH = 2.0  # times the noise: a fall of this size, which noise also makes, counts for nothing


def _normal(distance_ms: np.ndarray, sd_ms: np.ndarray) -> np.ndarray:
    return np.exp(-((distance_ms / sd_ms) ** 2) / 2) + 1e-12


def follow(
    falls: np.ndarray, levels_db: np.ndarray, heard: np.ndarray, expected: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By trace, the likeliest place of the wave, its fall there, and the probability of that place.

    `falls` are the sizes of the peaks, in units of the noise. `expected` is the wave's place if it
    lags as the whole waveform does. Its offset from there is a hidden Markov chain: small, changing
    little from level to level, and drawn to a large peak.
    """
    places = expected[..., None] + _OFFSETS
    fall = np.take_along_axis(falls, places.clip(0, falls.shape[-1] - 1), -1)
    fall *= heard[..., None]
    below_db = np.maximum(at(levels_db, heard.argmax(axis=1))[:, None] - levels_db, 0)
    seen = (1 + (fall / _WORTH) ** 4) * np.where(fall > 0, 4, 1)
    seen *= _normal(STEP_MS * _OFFSETS, 0.17 + 0.004 * below_db[..., None])
    apart_ms, step_db = STEP_MS * (_OFFSETS[:, None] - _OFFSETS), -np.diff(levels_db)
    moves = _normal(apart_ms, 0.09 + 0.004 * step_db[..., None, None])

    def passed(chance: np.ndarray, step: int) -> np.ndarray:
        chance = (moves[:, step] @ chance[..., None])[..., 0]
        return chance / chance.sum(axis=-1, keepdims=True)

    louder, softer = np.ones(seen.shape), np.ones(seen.shape)
    for step in range(seen.shape[1] - 1):
        louder[:, step + 1] = passed(louder[:, step] * seen[:, step], step)
        softer[:, -step - 2] = passed(softer[:, -step - 1] * seen[:, -step - 1], -step - 1)
    chance = louder * seen * softer
    chance /= chance.sum(axis=-1, keepdims=True)
    best = chance.argmax(axis=-1)
    near = np.abs(np.arange(_OFFSETS.size) - best[..., None]) * STEP_MS < 0.21
    return at(places, best), at(fall, best), (chance * near).sum(axis=-1)
