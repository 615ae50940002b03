"""What can lie on N1 without being the nerve's: a microphonic, an artefact's tail, or a burst."""

from types import SimpleNamespace

import numpy as np

from analysis_lib.cap.waveforms import filters
from analysis_lib.cap.waveforms.filters import STEP_MS, TINY, centred
from analysis_lib.cap.waveforms.first_wave import CLEAR
from analysis_lib.cap.waveforms.traces import Traces

_SWAY = 4.0  # times the fitted tone: twice for peak to trough, and the fit finds about half
_LEAP = 1.25  # times the growth that the sound pressure allows; 1 real N1 in 200 grows more
_NOISE_FALL = 2.5  # times the noise: how much of a fall can be noise


def _fitted_uv(
    waves: np.ndarray, nerve: np.ndarray, since_ms: np.ndarray, tone_khz: np.ndarray
) -> np.ndarray:
    """The tone's amplitude around N1, as far as it explains what the `nerve`'s waveform leaves."""
    phases, around = 2 * np.pi * tone_khz[:, None, None] * since_ms, np.abs(since_ms - 0.75) < 2.25
    parts = np.stack([nerve, np.gradient(nerve, axis=-1), np.cos(phases), np.sin(phases), waves], 2)
    # The last column of R holds what each part adds to the fit, and then what none explains.
    added = np.asarray(np.linalg.qr(centred(parts, around[:, :, None]).mT, "r"))[..., 4]
    tone, rest = added[..., 2] ** 2 + added[..., 3] ** 2, added[..., 4] ** 2
    return np.sqrt(2 * tone / around.sum(axis=-1)) * (tone / (tone + rest + TINY)) ** 2


def tone_uv(traces: Traces, n1_ms: np.ndarray, b: SimpleNamespace, low_khz: float) -> np.ndarray:
    """How far the stimulus tone can move N1: what passes the filter, and its pull on the baseline.

    A nerve's waves can share the tone's rhythm. So the tone is fitted together with the response to
    softer sounds, where a microphonic is weaker.
    """
    raw_uv, smooth_uv = filters.median(np.array([traces.raw, traces.smooth]), traces.before(n1_ms))
    moved_uv = np.abs(raw_uv - smooth_uv) * (b.rhythm_khz[:, None] > 0)
    passes = (b.rhythm_khz > 0) & (b.rhythm_khz < min(2.5 * low_khz, 0.5 / traces.dt_ms))
    waves = (traces.smooth - traces.slope[..., None] * traces.time_ms)[passes]
    places = (traces.time_ms - b.delay_ms[passes, :, None] - b.since_ms[0]) / STEP_MS
    nerve = filters.sampled(b.soft_template[passes, None].repeat(n1_ms.shape[1], axis=1), places)
    since_ms = traces.since(n1_ms[passes])
    moved_uv[passes] += _SWAY * _fitted_uv(waves, nerve, since_ms, b.rhythm_khz[passes])
    return moved_uv


def tail_uv(traces: Traces, n1_ms: np.ndarray) -> np.ndarray:
    """How much of a brief artefact can be left at N1, if it dies away as it did just before."""
    sizes_uv = np.abs(traces.smooth - filters.median(traces.smooth)[..., None])
    far_uv, near_uv = (
        (sizes_uv * (np.abs(traces.since(n1_ms) + ms) < 0.16)).max(axis=-1) for ms in (0.8, 0.48)
    )
    return near_uv * np.minimum(near_uv / (far_uv + TINY), 0.5)


def jumps(fall: np.ndarray, levels_db: np.ndarray) -> np.ndarray:
    """Where N1's fall, in units of the noise, is too large for its level: a burst lies on it.

    Once clear of the threshold, a response grows more slowly than the sound pressure.
    """
    gains = 10 ** (
        (levels_db[..., None] - levels_db[:, None]).clip(0) / 20
    )  # over each other level
    at_most = _LEAP * gains * (fall + _NOISE_FALL)[:, None]
    clear = (fall > 0) & (np.cumsum(fall[:, ::-1] > CLEAR, axis=1)[:, ::-1] > 1)
    return (clear[:, None] & (fall[..., None] > at_most)).any(axis=-1)
