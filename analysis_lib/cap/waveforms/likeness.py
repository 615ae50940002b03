"""Which levels of a series hold a response, judged by whole waveforms and blind to their sign.

Arrays run over level, from the loudest down, and over time in steps of `STEP_MS`.
"""

from typing import NamedTuple

import numpy as np

from analysis_lib.cap.waveforms.trace import SLOW_MS, filtered, gaussian

STEP_MS = 0.05
ALIKE = 2.3  # the score that speaks neither for a response nor against: noise passes it 1 in 20
LIKELY = 0.8  # the probability from which a level counts as having a response
_HUM_KHZ = 0.25  # the mains and its strong harmonics
_MEMORY_DB = 10  # a trace's weight in the template falls by 1/e for this much difference in level
_ODDS = -4.0, 8.0  # the log odds that one trace can give: any one may be spoilt
_FIRST_ODDS = -3.0  # against a response in the series at all


class Likeness(NamedTuple):
    """By level, the match with the louder traces, in standard deviations of noise, and the delay
    behind the loudest. `noise_uv` is the rms of the series' noise."""

    score: np.ndarray
    delay_ms: np.ndarray
    noise_uv: float


def local(values: np.ndarray, sigma_ms: float) -> np.ndarray:
    """The running mean, with Gaussian weights."""
    return filtered(values, gaussian(values.shape[-1], STEP_MS, sigma_ms))


def without_drift(waves: np.ndarray) -> tuple[np.ndarray, float]:
    """The traces without their slow part, and the rms of hum if that rules the softer half.

    A gentle filter spares a response's own slow waves. If it leaves mostly hum, all that is as
    slow as hum is fitted and taken out first, which unlike a filter also works at the two ends.
    """
    time_ms = STEP_MS * np.arange(waves.shape[1])
    phases = 2 * np.pi * np.outer(time_ms, np.linspace(0, _HUM_KHZ, 8 + round(time_ms[-1])))
    slow, sizes, _ = np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases)]), full_matrices=False)
    slow = slow[:, sizes > 0.01 * sizes[0]]
    both = np.array([waves, waves - waves @ slow @ slow.T])
    # What a drift leaves at the two ends is the same in every trace, and no response.
    both = (both - local(both, SLOW_MS)) * np.minimum(np.minimum(time_ms, time_ms[::-1]) / 0.4, 1)
    gentle_uv, firm_uv = np.median(both[:, len(waves) // 2 :].std(axis=2), axis=1)
    return (both[1], float(gentle_uv)) if gentle_uv > 1.5 * firm_uv else (both[0], 0.0)


def compare(
    waves: np.ndarray, levels_db: np.ndarray, live: np.ndarray, floor_uv: float
) -> Likeness:
    """Match each trace with a template of the louder ones, which it may lag a little.

    The noise is what the templates leave unexplained in the quieter half of the series, or in the
    trace itself if that is much more. Its spectrum says how well noise would match by chance.
    It is taken to be at least `floor_uv`, which matters for a model's traces only.
    """
    count, size = waves.shape[0], 1 << int(waves.shape[1] + 100).bit_length()
    spectra = np.fft.rfft(waves, size)
    turn = -2j * np.pi * np.fft.rfftfreq(size)
    matches, delays = np.zeros(count), np.zeros(count)
    probes, rests = np.zeros(spectra.shape), np.abs(spectra) ** 2
    template = spectra[0]
    for at in range(1, count):
        step_db = levels_db[at - 1] - levels_db[at]
        shape = np.fft.irfft(template)[: waves.shape[1]]
        power = np.abs(local(shape**2, 1.0))
        probe = np.fft.rfft(shape * power / (power + 0.2 * power.max() + 1e-200), size)
        lags = np.arange(-2, round(min(0.15 + 0.04 * step_db, 2) / STEP_MS) + 1)
        products = np.fft.irfft(spectra[at] * probe.conj())[lags]
        lag, matches[at] = lags[products.argmax()], max(products.max(), 0)
        shift = np.exp(turn * lag)
        moved = template * shift
        share = np.vdot(moved, spectra[at]).real / (np.vdot(moved, moved).real + 1e-200)
        probes[at], rests[at] = np.abs(probe) ** 2, np.abs(spectra[at] - max(share, 0) * moved) ** 2
        delays[at] = delays[at - 1] + lag * STEP_MS
        template = spectra[at] + np.exp(-step_db / _MEMORY_DB) * moved
    samples = np.maximum(live.sum(axis=1), 1)
    rests *= 2 / size / samples[:, None]
    rest_uv, quiet = np.sqrt(rests.sum(axis=1)), np.arange(count // 2, count)
    # A response that changes its shape leaves more than noise. A dead channel leaves less.
    quiet = quiet[rest_uv[quiet] <= 2 * np.sort(rest_uv[quiet])[int(quiet.size > 2)]]
    chance = probes @ rests.T  # the variance of each template's match with each trace's noise
    variance = np.maximum(np.median(chance[:, quiet], axis=1), 0.5 * chance.diagonal())
    # A narrow spectrum or a short record gives few independent values: Student's t, made normal.
    weights = probes * rests[quiet].mean(axis=0)
    weights /= weights.max(axis=1, keepdims=True) + 1e-300
    freedom = 2 * samples / size * weights.sum(axis=1) ** 2 / ((weights**2).sum(axis=1) + 1e-9)
    freedom = np.maximum(freedom, 3)
    variance = variance * freedom / (freedom - 1.5) + floor_uv**2 * probes.mean(axis=1) + 1e-200
    freedom *= quiet.size**0.75
    score = np.sqrt(freedom * np.log1p(matches**2 / variance / freedom))
    return Likeness(score, delays, float(np.median(rest_uv[quiet])) + floor_uv)


def odds(score: np.ndarray) -> np.ndarray:
    """The log odds of a response that each score gives. The loudest trace has no score."""
    return np.append(_FIRST_ODDS, np.clip(3 * (score[1:] - ALIKE), *_ODDS))


def probability(log_odds: np.ndarray) -> np.ndarray:
    """That each level lies at or above the threshold, given that all louder ones then respond."""
    total = np.append(0, np.cumsum(np.clip(log_odds, *_ODDS)))
    weights = np.exp(total - total.max())
    return np.cumsum(weights[::-1])[::-1][1:] / weights.sum()
