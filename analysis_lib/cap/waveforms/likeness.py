"""Which levels of a series hold a response, judged by whole waveforms and blind to their sign.

Arrays run over series, over level from the loudest down, and over time in steps of `STEP_MS`.
"""

from typing import NamedTuple

import numpy as np
import scipy

from analysis_lib.cap.waveforms.filters import STEP_MS, TINY, blurred, median

ALIKE = 2.3  # the score that speaks neither for a response nor against: noise passes it 1 in 20
LIKELY = 0.8  # the probability from which a level counts as having a response
SURE = 8.0  # the most log odds that one trace can give for a response
_AGAINST = -4.0  # and against: any one trace may be spoilt
_FIRST_ODDS = -3.0  # against a response in the series at all
_SLOW_MS = 0.6  # what survives this Gaussian counts as drift
_HUM_KHZ = 0.25  # the mains and its strong harmonics
_MEMORY_DB = 10  # a trace's weight in the template falls by 1/e for this much difference in level


class Likeness(NamedTuple):
    """By level, the match with the louder traces, in standard deviations of noise, the delay behind
    the loudest, and the rms. By series, the rms of the noise, and of any hum that was taken out."""

    score: np.ndarray
    delay_ms: np.ndarray
    size_uv: np.ndarray
    noise_uv: np.ndarray
    hum_uv: np.ndarray


def _without_hum(waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `band`; but where hum rules the softer traces, all that is as slow is first fitted away.

    Unlike a filter, that also works at the two ends. Other series keep their own slow waves.
    """
    time_ms = STEP_MS * np.arange(waves.shape[-1])
    phases = 2 * np.pi * np.outer(time_ms, np.linspace(0, _HUM_KHZ, 8 + round(time_ms[-1])))
    slow, sizes, _ = np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases)]), full_matrices=False)
    slow = slow[:, sizes > 0.01 * sizes[0]]
    both = band(np.array([waves, waves - waves @ slow @ slow.T]))
    with_uv, without_uv = np.median(both[:, :, waves.shape[1] // 2 :].std(axis=-1), axis=-1)
    hums = with_uv > 1.5 * without_uv
    return np.where(hums[:, None, None], both[1], both[0]), hums * with_uv


def band(waves: np.ndarray) -> np.ndarray:
    """Without drift. What that leaves at the two ends is alike in all traces, so it is faded."""
    time_ms = STEP_MS * np.arange(waves.shape[-1])
    fade = np.minimum(np.minimum(time_ms, time_ms[::-1]) / 0.4, 1)
    return (waves - blurred(waves, _SLOW_MS)) * fade


def _best_lag(cross: np.ndarray, step_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the cross-spectrum of a trace and a louder one, its lag and their product there."""
    latest = np.rint(np.minimum(0.15 + 0.04 * step_db, 2) / STEP_MS).astype(int)[..., None]
    lags = np.arange(-2, latest.max() + 1)
    products = np.where(lags <= latest, scipy.fft.irfft(cross)[..., lags], -np.inf)
    best = np.maximum(products.max(axis=-1), 0)
    return lags[products.argmax(axis=-1)] * (best > 0), best


def _padded(waves: np.ndarray) -> int:
    return 2 * scipy.fft.next_fast_len(waves.shape[-1] // 2 + 50, real=True)


def bursts(waves: np.ndarray, levels_db: np.ndarray, alone: np.ndarray) -> np.ndarray:
    """The traces that are over three times as large as is usual at the five nearest levels.

    A response can grow that fast, but then it is like its neighbours and no larger than the louder
    ones. One that looks like a response `alone` need not be like them, if they are only noise.
    """
    count, size = waves.shape[1], _padded(waves)
    if count < 3:
        return np.zeros(waves.shape[:2], dtype=bool)
    peaks, norms = np.abs(waves).max(axis=-1), np.linalg.norm(waves, axis=-1) + TINY
    first = (np.arange(count) - 2).clip(0, max(count - 5, 0))
    usual = np.median(peaks[:, first[:, None] + np.arange(min(count, 5))], axis=-1)
    louder = np.pad(peaks, [(0, 0), (1, 0)], constant_values=np.inf)[:, :-1]
    spectra = scipy.fft.rfft(waves, size)
    products = _best_lag(spectra[:, 1:] * spectra[:, :-1].conj(), -np.diff(levels_db))[1]
    alike = np.pad(products / norms[:, 1:] / norms[:, :-1], [(0, 0), (1, 1)])
    unlike = np.maximum(alike[:, :-1], alike[:, 1:]) < 0.6
    unlike &= ~alone | (alike.max(axis=1, keepdims=True) > 0.8)
    return ((peaks > 3 * usual) & unlike) | (peaks > 2 * np.maximum(louder, usual))


def compare(
    waves: np.ndarray, levels_db: np.ndarray, samples: np.ndarray, floor_uv: np.ndarray
) -> Likeness:
    """Match each trace with a template of the louder ones, which it may lag a little.

    The noise is what the templates leave unexplained in the quieter half of the series, or in the
    trace itself if that is much more. Its spectrum says how well noise would match by chance.
    It is taken to be at least `floor_uv`, which matters for a model's traces only. `samples`
    counts those of each trace that were recorded and not blanked.
    """
    waves, hum_uv = _without_hum(waves)
    count, size = waves.shape[1], _padded(waves)
    spectra, turn = scipy.fft.rfft(waves, size), -2j * np.pi * np.fft.rfftfreq(size)
    matches, lags = np.zeros(levels_db.shape), np.zeros(levels_db.shape)
    probes, rests = np.zeros(spectra.shape), np.abs(spectra) ** 2
    template = spectra[:, 0]
    for step in range(1, count):
        own, step_db = spectra[:, step], levels_db[:, step - 1] - levels_db[:, step]
        shape = scipy.fft.irfft(template)[:, : waves.shape[-1]]
        power = np.abs(blurred(shape**2, 1.0))
        weight = power / (power + 0.2 * power.max(axis=-1, keepdims=True) + TINY)
        probe = scipy.fft.rfft(shape * weight, size)
        lags[:, step], matches[:, step] = _best_lag(own * probe.conj(), step_db)
        moved = template * np.exp(turn * lags[:, step, None])
        share = np.vecdot(moved, own).real / (np.vecdot(moved, moved).real + TINY)
        probes[:, step] = np.abs(probe) ** 2
        rests[:, step] = np.abs(own - np.maximum(share, 0)[:, None] * moved) ** 2
        template = own + np.exp(-step_db / _MEMORY_DB)[:, None] * moved
    samples = np.maximum(samples, 1)
    rests *= 2 / size / samples[..., None]
    rest_uv, softer = np.sqrt(rests.sum(axis=-1)), np.arange(count) >= count // 2
    # A response that changes its shape leaves more than noise. A dead channel leaves less.
    low_uv = np.sort(rest_uv[:, softer])[:, int(softer.sum() > 2)]
    quiet = softer & (rest_uv <= 2 * low_uv[:, None])
    chance = probes @ rests.swapaxes(1, 2)  # the variance of each template's match with each noise
    variance = np.maximum(median(chance, quiet[:, None]), 0.5 * chance.diagonal(axis1=1, axis2=2))
    # A narrow spectrum or a short record gives few independent values: Student's t, made normal.
    weights = probes * (rests * quiet[..., None]).sum(axis=1, keepdims=True)
    weights /= weights.max(axis=-1, keepdims=True) + 1e-300
    freedom = 2 * samples / size * weights.sum(axis=-1) ** 2 / ((weights**2).sum(axis=-1) + 1e-9)
    freedom = np.maximum(freedom, 3)
    variance = variance * freedom / (freedom - 1.5) + floor_uv[:, None] ** 2 * probes.mean(axis=-1)
    freedom *= quiet.sum(axis=1, keepdims=True) ** 0.75
    score = np.sqrt(freedom * np.log1p(matches**2 / (variance + TINY) / freedom))
    noise_uv = median(rest_uv, quiet) + floor_uv
    return Likeness(score, STEP_MS * lags.cumsum(axis=1), waves.std(axis=-1), noise_uv, hum_uv)


def odds(score: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The log odds of a response that each score gives. The loudest usable trace has no score."""
    found = np.clip(3 * (score - ALIKE), _AGAINST, SURE)
    return np.where(usable.cumsum(axis=1) == 1, _FIRST_ODDS, found) * usable


def probability(log_odds: np.ndarray) -> np.ndarray:
    """That each level lies at or above the threshold, given that all louder ones then respond."""
    total = np.pad(log_odds.cumsum(axis=1), [(0, 0), (1, 0)])
    weights = np.exp(total - total.max(axis=1, keepdims=True))
    return weights[:, ::-1].cumsum(axis=1)[:, -2::-1] / weights.sum(axis=1, keepdims=True)
