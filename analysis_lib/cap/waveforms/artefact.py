"""Stimulus artefacts and microphonics. Unlike a nerve's response, they come no later to a softer
sound. Arrays are laid out as in `likeness`.
"""

import numpy as np

from analysis_lib.cap.waveforms.filters import STEP_MS, TINY, blurred, rms
from analysis_lib.cap.waveforms.likeness import band

_STILL_MS_PER_DB = 0.003  # a nerve's delay is more than this
_LINEAR = 0.8, 1.2  # dB of growth per dB of level, for what follows the sound pressure
_SOONEST_MS = 0.7  # not even a mouse's wave I is well under way before this
_START = 0.25  # of the steepest slope; a summating potential stays under it
_PIECE_MS = 0.25  # an artefact is cut off in pieces this long, until what is left moves
_BRIEF_MS = 1.8  # one that lasts longer lies under the response
_PURE = 0.95  # the share of one frequency from which a trace shows a tone that nobody stated
_NOISE_GAIN = 3.5  # of a projection on a unit waveform: the root of the steps per independent value


def _recurrence(
    slopes: np.ndarray, window: np.ndarray, below_db: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, ...]:
    """How the loudest trace recurs in the softer ones, within a window: whether it surely stands
    still, whether it may, and its growth in dB per dB."""
    shape = slopes[below_db == 0]
    axes = np.stack([shape, -np.gradient(shape, STEP_MS, axis=-1)], axis=1) * window[:, None]
    share = np.vecdot(axes[:, 0], axes[:, 1]) / (np.vecdot(axes[:, 0], axes[:, 0]) + TINY)
    axes[:, 1] -= share[:, None] * axes[:, 0]  # or a delay would pass for a change of size
    norms = np.linalg.norm(axes, axis=-1, keepdims=True) + 1e-60
    along, across = np.moveaxis(axes / norms @ slopes.swapaxes(1, 2), 1, 0)
    sizes, per_ms = np.hypot(along, across) + 1e-60, norms[:, 1] / norms[:, 0]
    errors = _NOISE_GAIN * noise[:, None] / sizes + 0.005
    seen = np.logical_and.accumulate((errors < 1 / 3) | (below_db <= 0), axis=1) & (below_db > 0)
    weights = seen * below_db / errors**2
    weights /= np.vecdot(weights, below_db)[:, None] + TINY
    lags_ms, errors_ms = np.arctan2(across, along) / per_ms, errors / per_ms
    at_most = np.abs(np.vecdot(weights, lags_ms)) + 2 * np.linalg.norm(weights * errors_ms, axis=1)
    # A nerve's wave hardly moves at the loudest levels either, so every level must agree.
    moved = seen & (np.abs(lags_ms) > 3 * errors_ms + _STILL_MS_PER_DB / 3 * below_db)
    maybe = seen.any(axis=1) & ~moved.any(axis=1)
    growth = np.vecdot(weights, 20 * np.log10(norms[:, 0] / sizes))
    return maybe & (at_most < _STILL_MS_PER_DB), maybe, growth


def _purest(
    waves: np.ndarray, time_ms: np.ndarray, tone_khz: np.ndarray, noise_uv: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When each trace is last most like its tone, the tone's share of it then, and its frequency.

    Where the tone is not known, the trace's strongest frequency stands in.
    """
    waves, size = waves - waves.mean(axis=-1, keepdims=True), 4 * time_ms.size
    strongest_khz = np.abs(np.fft.rfft(waves, size)).argmax(axis=-1) / (size * STEP_MS)
    tone_khz = np.where(tone_khz == 0, strongest_khz, np.nan_to_num(tone_khz))
    phases = 2 * np.pi * tone_khz[:, None] * time_ms
    tone = sum(blurred(waves * part(phases), 0.8) ** 2 for part in (np.cos, np.sin))
    purity = 2 * tone / (blurred(waves**2, 0.8) + 2 * noise_uv[:, None] ** 2)
    purity *= np.minimum(time_ms - time_ms[0], time_ms[-1] - time_ms) > 1.1
    pure = purity >= 0.9 * purity.max(axis=-1, keepdims=True).clip(max=1)
    return (pure * time_ms).max(axis=-1), purity.max(axis=-1) * (tone_khz > 0.2), tone_khz


def constant_uv(waves: np.ndarray, below_db: np.ndarray) -> np.ndarray:
    """The size of interference that is the same in all the softer traces, over 20 dB or more."""
    softer = slice(waves.shape[1] // 2, None)
    if waves[:, softer].shape[1] < 2:
        return np.zeros((len(waves), 1))
    upper, lower = (band(part.mean(axis=1)) for part in np.array_split(waves[:, softer], 2, axis=1))
    alike = rms(upper - lower) < 0.6 * np.minimum(rms(upper), rms(lower))
    return np.sqrt(2) * (rms(lower) * alike * (np.ptp(below_db[:, softer], axis=1) > 19))[:, None]


def find(
    waves: np.ndarray, time_ms: np.ndarray, below_db: np.ndarray, noise_uv: np.ndarray,
    tone_khz: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """By series, when a brief artefact is over; by trace, at most how large a lasting one is; and
    by series, the frequency that a microphonic would have, or 0.

    The trace whose `below_db` is zero decides. What stands still, as a saturated wave I also does,
    is one if it follows the sound pressure, starts sooner than a nerve could, or is the tone.
    """
    slopes, noise = np.gradient(waves, STEP_MS, axis=-1), 2 * np.pi * noise_uv  # as at 1 kHz
    shape = slopes[below_db == 0]
    steep = np.abs(shape) > np.maximum(_START * np.abs(shape).max(axis=-1), 5 * noise)[:, None]
    start_ms = np.where(steep.any(axis=-1), time_ms[steep.argmax(axis=-1)], np.inf)

    def window(first_ms: np.ndarray, span_ms: float) -> np.ndarray:
        return np.abs(time_ms - first_ms[:, None] - span_ms / 2) < span_ms / 2

    def recurrence(first_ms: np.ndarray, span_ms: float) -> tuple[np.ndarray, ...]:
        return _recurrence(slopes, window(first_ms, span_ms), below_db, noise)

    wide, narrow = (recurrence(start_ms - _PIECE_MS, x * _PIECE_MS) for x in (3.5, 2.5))
    still, growth = wide[0] | narrow[0], np.where(wide[0], wide[2], narrow[2])
    leads = still & (((growth > _LINEAR[0]) & (growth < _LINEAR[1])) | (start_ms < _SOONEST_MS))
    over_ms, goes_on = start_ms + _PIECE_MS, leads
    for _ in range(int(_BRIEF_MS / _PIECE_MS) * leads.any()):
        _, maybe, next_growth = recurrence(over_ms - _PIECE_MS / 2, 2 * _PIECE_MS)
        goes_on = goes_on & maybe & (np.abs(next_growth - growth) < 0.25)
        over_ms = over_ms + _PIECE_MS * goes_on

    middle_ms, purity, own_khz = _purest(waves[below_db == 0], time_ms, tone_khz, noise_uv)
    is_tone = purity > 0.7
    tail_ms = np.where(is_tone, middle_ms - 1.1, start_ms + _BRIEF_MS)
    still, _, late_growth = recurrence(tail_ms, 2.2)
    least = np.where(is_tone, _LINEAR[0] / 2, _LINEAR[0])
    lasts = goes_on | (still & (late_growth > least) & (late_growth < _LINEAR[1]))
    first, last = (rms(shape, window(ms, 2 * _PIECE_MS)) for ms in (start_ms, over_ms))
    lasts |= leads & is_tone & (last > first / 2) & (over_ms > 1)  # the response only hid it
    growth = np.where(leads, growth, late_growth).clip(0, _LINEAR[1])
    gains = 10 ** (-growth[:, None] * below_db / 20)
    # It can nowhere be larger than any one trace allows.
    sizes = np.sqrt(2 * np.abs(blurred(waves**2, 0.4))) / gains[..., None]
    bound = sizes.min(axis=1, where=waves.any(axis=-1, keepdims=True), initial=1e100)
    lasting_uv = gains * (lasts * rms(bound))[:, None]
    rhythm_khz = own_khz * ((tone_khz > 0) | (purity > _PURE))
    return np.where(leads & ~lasts, over_ms, -np.inf), lasting_uv, rhythm_khz
