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


def tone_uv(traces: Traces, n1_ms: np.ndarray, b: SimpleNamespace) -> np.ndarray:
    """How far the stimulus tone can move N1: what passes the filter, and its pull on the baseline.

    A nerve's waves can share the tone's rhythm. So the tone is fitted together with the response to
    softer sounds, where a microphonic is weaker, and counts as far as it explains what that leaves.
    """
    since_ms, waves = traces.since(n1_ms), traces.smooth - traces.slope[..., None] * traces.time_ms
    places = (traces.time_ms - b.delay_ms[..., None] - b.since_ms[0]) / STEP_MS
    nerve = filters.sampled(np.repeat(b.soft_template[:, None], n1_ms.shape[1], axis=1), places)
    phases = 2 * np.pi * b.rhythm_khz[:, None, None] * since_ms
    parts = np.stack([nerve, np.gradient(nerve, axis=-1), np.cos(phases), np.sin(phases), waves], 2)
    around = (since_ms > -1.5) & (since_ms < 3)
    # The last column of R holds what each part adds to the fit, and then what none explains.
    added = np.linalg.qr(centred(parts, around[:, :, None]).swapaxes(2, 3), "r")[..., 4]
    tone, rest = added[..., 2] ** 2 + added[..., 3] ** 2, added[..., 4] ** 2
    size_uv = np.sqrt(2 * tone / around.sum(axis=-1)) * (tone / (tone + rest + TINY)) ** 2
    size_uv *= b.rhythm_khz[:, None] < 0.5 / traces.dt_ms
    raw_uv, smooth_uv = filters.median(np.array([traces.raw, traces.smooth]), traces.before(n1_ms))
    return _SWAY * size_uv + np.abs(raw_uv - smooth_uv)


def tail_uv(traces: Traces, n1_ms: np.ndarray) -> np.ndarray:
    """How far a brief artefact can move N1: its tail, if that dies away as it did just before,
    and its pull on the baseline."""
    rest_uv = filters.median(traces.smooth)
    sizes_uv = np.abs(traces.smooth - rest_uv[..., None])
    far_uv, near_uv = (
        (sizes_uv * (np.abs(traces.since(n1_ms) + ms) < 0.16)).max(axis=-1) for ms in (0.8, 0.48)
    )
    pull_uv = np.abs(traces.baseline(n1_ms)[0] - rest_uv)
    return near_uv * np.minimum(near_uv / (far_uv + TINY), 0.5) + pull_uv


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
