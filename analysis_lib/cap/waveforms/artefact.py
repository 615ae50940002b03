"""Stimulus artefacts and microphonics, which unlike a nerve come no later to a softer sound.

Arrays are laid out as in `likeness`.
"""

import math

import numpy as np

from analysis_lib.cap.waveforms.likeness import STEP_MS, local
from analysis_lib.cap.waveforms.trace import Trace, Trough, median

NEURAL_MS_PER_DB = 0.004  # a nerve's delay, at the least, where its response grows steeply
_SLACK_MS_PER_DB = 0.0005  # a delay this small counts as none
_LINEAR = 0.8, 1.2  # dB of growth per dB of level, for what follows the sound pressure
N1_MS = 1.0, 5.0  # after the stimulus; an artefact or a microphonic peaks sooner
_EARLY_MS = 0.76  # even the flank of an early wave I comes after this
_EARLY_SHARE = 0.25  # of the largest wave; Parida and Heinz's 36 series stay under 0.2
_NOISE_GAIN = 3.5  # of a projection on a unit waveform: the root of the steps per independent value


def _growth(waves: np.ndarray, levels_db: np.ndarray, noise_uv: float, *, top: bool) -> str:
    """How the first trace recurs without delay in the softer ones, for as long as it is seen.

    Growth with the sound pressure makes that believable at once: "linear". Any "other" growth
    takes 20 dB. The answer is empty if the trace does not so recur.
    """
    axes = np.array([waves[0], -np.gradient(waves[0], STEP_MS)])
    norms = np.linalg.norm(axes, axis=1)
    sigma = _NOISE_GAIN * noise_uv
    if norms[0] < 5 * sigma:
        return ""
    along, across = axes / norms[:, None] @ waves[1:].T
    sizes, per_ms = np.hypot(along, across), norms[1] / norms[0]
    seen = np.logical_and.accumulate(sizes > 3 * sigma)
    if not seen.any():
        return ""
    below_db, sizes = (levels_db[0] - levels_db[1:])[seen], sizes[seen]
    lags_ms, errors_ms = np.arctan2(across, along)[seen] / per_ms, sigma / sizes / per_ms
    weights = below_db / errors_ms**2 / np.sum((below_db / errors_ms) ** 2)
    slope, error = abs(weights @ lags_ms), math.hypot(*(weights * errors_ms))
    growth = weights @ (20 * np.log10(norms[0] / sizes))
    if _LINEAR[0] < growth < _LINEAR[1] and slope + (0 if top else 3 * error) < NEURAL_MS_PER_DB:
        return "linear"
    steady = np.all(np.abs(lags_ms) < 3 * errors_ms + _SLACK_MS_PER_DB * below_db)
    small = slope < min(_SLACK_MS_PER_DB + 2 * error, NEURAL_MS_PER_DB - error)
    return "other" if steady and small and below_db[-1] > 19 else ""


def _is_fixed(waves: np.ndarray, levels_db: np.ndarray, noise_uv: float, *, top: bool) -> bool:
    if (growth := _growth(waves, levels_db, noise_uv, top=top)) != "other":
        return bool(growth)
    # The late waves of a saturated response hardly move either, but its first wave does.
    sizes = np.abs(waves[0])
    since_ms = STEP_MS * (np.arange(sizes.size) - np.argmax(sizes > 0.3 * sizes.max()))
    return bool(_growth(waves * np.clip(2 - 2 * since_ms, 0, 1), levels_db, noise_uv, top=top))


def fixed_part(waves: np.ndarray, levels_db: np.ndarray, noise_uv: float) -> np.ndarray:
    """Each trace's share of the waveform that stays where it is; zeros if there is none."""
    holds = [
        _is_fixed(waves[at:], levels_db[at:], noise_uv, top=at == 0)
        for at in range(levels_db.size - 1)
    ]
    if not any(holds):
        # A faint pattern that is the same at every level, such as a drift, shows only in means.
        alike = False
        if levels_db[0] - levels_db[-1] > 19:
            loud, soft = (half.mean(axis=0) for half in np.array_split(waves, 2))
            apart, shared = np.mean((loud - soft) ** 2), np.mean(loud * soft)
            alike = apart < min(1.5 * shared, 8 * noise_uv**2 / levels_db.size)
            alike &= shared < 9 * noise_uv**2
        return np.zeros(waves.shape) + alike * waves.mean(axis=0)
    first = holds.index(True)
    shape = np.linalg.svd(waves[first:], full_matrices=False)[2][0]
    fixed = np.outer(waves @ shape, shape)
    # Loud traces lend their response to that shape. Softer ones that hold nothing else do not.
    for at in range(first, len(holds)):
        _, sizes, shapes = np.linalg.svd(waves[at:], full_matrices=False)
        by_chance = 1.3 * noise_uv * (waves.shape[1] ** 0.5 + _NOISE_GAIN * sizes.size**0.5)
        if sizes[1] < by_chance:
            if sizes.size > 3:  # its loudest trace may still hold a response at threshold
                shapes = np.linalg.svd(waves[at + 1 :], full_matrices=False)[2]
            gains = waves @ shapes[0]
            if holds[at] or (sizes[0] > by_chance and abs(shape @ shapes[0]) > 0.5):
                # The shape's own noise grows with the gain, so it serves only so far up.
                rows = np.abs(gains) < 3 * sizes[0]
                fixed[rows] = np.outer(gains[rows], shapes[0])
            break
    return fixed


def _is_brief(wave: np.ndarray) -> bool:
    """Whether a waveform is over within 3 ms, as a CAP is and a tone's microphonic is not."""
    sizes = np.abs(wave)
    since_ms = STEP_MS * (np.arange(wave.size) - np.argmax(sizes > 0.4 * sizes.max()))
    return bool(np.sum(wave[since_ms < 3] ** 2) > 0.85 * np.sum(wave**2))


def _is_n1_p1(wave: np.ndarray, first: int) -> bool:
    """Whether a waveform, either way up, starts with a full swing there and back."""
    since_ms, back = STEP_MS * (np.arange(wave.size) - first), -wave / wave[first]
    before, after = (back[np.abs(since_ms - at) < 0.4].max(initial=0) for at in (-0.6, 0.6))
    return bool(np.abs(back).max() < 1.7 and after > max(0.4, 1.3 * before))


def is_neural(
    waves: np.ndarray, time_ms: np.ndarray, levels_db: np.ndarray, noise_uv: float
) -> bool:
    """Whether a waveform that hardly moves with level is a response all the same.

    It must be all that the series holds, and start when a nerve could. Then a small delay will
    do, and for a brief waveform any; a long one borrows a little from the response that it hides.
    Without one, it must be a brief N1 and P1, and not grow with the sound pressure.
    """
    sizes = np.abs(waves[0])
    first = int(np.argmax(sizes > 0.4 * sizes.max()))
    first += int(sizes[first : first + round(0.3 / STEP_MS)].argmax())
    if not N1_MS[0] < time_ms[first] < N1_MS[1]:
        return False
    axes = np.array([waves[0], -np.gradient(waves[0], STEP_MS)])
    gains, lags = fit = np.linalg.lstsq(axes.T, waves.T)[0]
    if ((waves - fit.T @ axes).std(axis=1) > 0.25 * waves.std(axis=1) + 1.5 * noise_uv).any():
        return False
    gain_error, lag_error = _NOISE_GAIN * noise_uv / np.linalg.norm(axes, axis=1)
    below_db = levels_db[0] - levels_db
    least, most = (10 ** (-growth * below_db / 20) for growth in _LINEAR[::-1])
    linear = np.all((gains > least - 4 * gain_error) & (gains < most + 4 * gain_error))
    leverage = gains * below_db  # `lags` are delays times gains
    brief = _is_brief(waves[0])
    slack = _SLACK_MS_PER_DB if brief else NEURAL_MS_PER_DB / 2
    margin = 2 * lag_error * np.linalg.norm(leverage) + slack * leverage @ leverage
    return bool(lags @ leverage > margin or (brief and not linear and _is_n1_p1(waves[0], first)))


def is_mixed_in(wave: np.ndarray, time_ms: np.ndarray, n1_ms: dict[float, float]) -> bool:
    """Whether an artefact is so mixed with a response that `fixed_part` misses it.

    The signs: the waveform starts sooner than a nerve could, it outlasts a CAP, and its N1, by
    level, does not move. Any two will do.
    """
    sizes = np.abs(wave)
    early = bool(sizes[time_ms < _EARLY_MS].max(initial=0) >= _EARLY_SHARE * sizes.max())
    # A brainstem response is long too, and near saturation it moves little: allow it more dB.
    still = np.ptp(list(n1_ms)) >= (19 if early else 29) and (
        np.polyfit(list(n1_ms), list(n1_ms.values()), 1)[0] > -2 * _SLACK_MS_PER_DB
    )
    return sum([early, not _is_brief(wave), bool(still)]) >= 2


def tone_uv(trace: Trace, n1_ms: float, freq_khz: float, *, brief: bool) -> float:
    """How far the stimulus tone can move N1: what passes the filter, and its pull on the baseline.

    A nerve's waves can share the tone's rhythm, so it counts only as far as it is there before N1,
    or after a `brief` response is over.
    """
    if not 0 < freq_khz < math.inf:
        return 0.0
    since_ms, rest = trace.time_ms - n1_ms, trace.before(n1_ms)
    pull_uv = abs(median(trace.raw[rest]) - median(trace.smooth[rest]))
    around = (since_ms > -1.5) & (since_ms < 3)
    since_ms, wave = since_ms[around], (trace.smooth - trace.slope * since_ms)[around]
    phases = 2 * np.pi * freq_khz * since_ms
    axes = np.array([np.ones_like(phases), np.cos(phases), np.sin(phases)])
    tone, share = np.linalg.lstsq(axes.T, wave)[0] @ axes, 0.0
    for span in (since_ms < -0.45, brief & (since_ms > 2)):
        if span.sum() >= 3 and freq_khz < 0.5 / trace.dt_ms:
            own = tone[span] - tone[span].mean()
            share = max(share, own @ wave[span] / (own @ own + 1e-200))
    return float(min(share, 1) * np.ptp(tone) / 2 + pull_uv)


def rules(waves: np.ndarray, rest: np.ndarray, levels_db: np.ndarray) -> np.ndarray:
    """Where the fixed part rules a trace: little else is there, down to 20 dB softer."""
    other = local(rest**2, 0.25)
    near = [
        other[at:][levels_db[at:] >= level - 20].max(axis=0) for at, level in enumerate(levels_db)
    ]
    return np.array(near) < 0.25 * local(waves**2, 0.25)


def resting_ms(troughs: list[list[Trough]], levels_db: np.ndarray, least_uv: float) -> list[float]:
    """The times at which a clear trough stays in place over 15 dB or more."""
    clear = [np.array([t.time_ms for t in some if t.size_uv > least_uv]) for some in troughs]
    times = []
    for at, level in enumerate(levels_db):
        if (far := np.flatnonzero(levels_db < level - 14)).size:
            others = clear[at + 1 : far[0] + 1]
            times += [t for t in clear[at] if all(np.any(abs(x - t) < 0.05) for x in others)]
    return times


def moving(troughs: list[Trough], softer: list[Trough], apart_db: float) -> list[Trough]:
    """The troughs, without early ones that stay in place and grow with the sound pressure.

    This finds an artefact that is too small to rule the whole waveform.
    """

    def is_fixed(trough: Trough) -> bool:
        return any(
            abs(other.time_ms - trough.time_ms) < NEURAL_MS_PER_DB * apart_db + 0.005
            and 20 * math.log10(trough.size_uv / other.size_uv) > _LINEAR[0] * apart_db
            for other in softer
        )

    kept = [trough for trough in troughs if not is_fixed(trough)]
    # In a response that grows steeply as a whole, the largest of the softer trace is such a one.
    largest = max(softer, key=lambda one: one.size_uv)
    lives_on = any(-0.1 < largest.time_ms - one.time_ms < 0.6 for one in kept)
    return kept if lives_on else troughs
