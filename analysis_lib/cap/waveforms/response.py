"""Which traces of a block hold a response, and one template of that response for each series."""

import math

import numpy as np
import scipy
import xarray as xr

from analysis_lib.cap.waveforms import artefact, filters, likeness
from analysis_lib.cap.waveforms.filters import GUIDE_MS, STEP_MS, TINY, ahead, at, blurred, sampled
from analysis_lib.cap.waveforms.table import DIMS

EARLIEST_MS = 0.5  # no nerve answers sooner, so anything before this is artefact or microphonic
RESPONSE_MS = (-1.0, 3.0)  # around N1; a trace's own noise is measured outside it
SWING = 14  # steps, or 0.7 ms: a wave rises, and falls, within this time
SILENT = "no response"
ARTEFACT = "artefact or microphonic: the latency does not change with level"
UNLIKE = "unlike the traces at other levels"
_FALSE_ALARMS = 0.001  # the chance aimed at, for a lone trace of noise
_SILENCE = 25.0  # times the rms before it, for a wave whose own tail passes for noise
_SHARPEST = 2.0  # a glitch or a ringing loses more than this to the smoothing; a nerve's wave less


def levelled(voltage_uv: np.ndarray, dt_ms: float, highpass_khz: float) -> tuple[np.ndarray, ...]:
    """The traces without their offset and drift, and the line that was taken off.

    Behind a high-pass filter, that line is zero.
    """
    whole = filters.bridged(voltage_uv)
    line = filters.drift(whole)[..., None] * np.arange(whole.shape[-1])
    line += np.median(whole - line, axis=-1, keepdims=True)
    level = whole - line
    if highpass_khz:
        return level - filters.lowpassed(level, highpass_khz, dt_ms, order=2), 0 * line
    return level, line


def recorded(voltage_uv: np.ndarray, dt_ms: float) -> np.ndarray:
    """The samples that are neither missing nor in a stretch that was blanked or padded."""
    changes = np.abs(np.diff(voltage_uv, prepend=voltage_uv[..., :1]))
    still, width = changes == 0, filters.steps(0.5, dt_ms)
    if still[..., 1:].any():
        still = ahead(~ahead(~still, width), -width)
        # A model's trace also comes to rest, but gently.
        edges = np.where(ahead(still, 3) | ahead(still, -3), np.nan_to_num(changes), 0)
        still &= edges.max(-1, keepdims=True) > 0.015 * np.ptp(
            np.nan_to_num(voltage_uv - voltage_uv[..., :1]), -1, keepdims=True
        )
    return ~still & ~np.isnan(voltage_uv)


def outside(time_ms: np.ndarray, n1_ms: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The samples outside the response; in a short record, the 30% farthest from it."""
    start_ms, stop_ms = RESPONSE_MS
    distance = np.abs(time_ms - n1_ms[..., None] - (start_ms + stop_ms) / 2)
    far_ms = at(np.sort(np.where(live, distance, np.inf)), (0.7 * live.sum(axis=-1)).astype(int))
    return live & (distance >= np.minimum(far_ms, (stop_ms - start_ms) / 2)[..., None])


def _is_sharp(guide: np.ndarray, wide: np.ndarray) -> np.ndarray:
    slow = blurred(guide, filters.SLOW_MS)
    return ahead(np.abs(wide - slow), 1) > _SHARPEST * np.abs(guide - slow)


def _lone_waves(
    guide: np.ndarray, wide: np.ndarray, time_ms: np.ndarray, live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's largest wave, either way up, if it stands out by itself; and the trace's noise.

    The criterion is Student's t: a millisecond holds nearly two independent values, and one wave.
    """
    band, sizes = guide - blurred(guide, filters.SLOW_MS), np.zeros(guide.shape)
    for side in (guide, -guide):
        swing = side + np.minimum(ahead(-side, SWING), ahead(-side, -SWING))
        sizes += filters.summits(side) * np.minimum(swing, np.abs(band))
    sizes *= (time_ms >= EARLIEST_MS) & ~_is_sharp(guide, wide)
    size_uv = sizes.max(axis=-1)
    first_ms = time_ms[(sizes > 0.4 * size_uv[..., None]).argmax(axis=-1)]
    quiet = outside(time_ms, first_ms, live)
    noise_uv, freedom = filters.robust_rms(band, quiet), 1.8 * STEP_MS * quiet.sum(axis=-1)
    needed = -scipy.special.stdtrit(np.maximum(freedom, 4), _FALSE_ALARMS / np.ptp(time_ms))
    clear = size_uv > np.maximum(needed, 5.5) * noise_uv
    # A response that fills the record counts if the record is nearly silent before it.
    before = time_ms <= first_ms[..., None] - 0.8
    lead_uv = filters.rms(np.gradient(wide, STEP_MS, axis=-1), before) / (2 * np.pi)  # as at 1 kHz
    blanked = (before & ~live).any(axis=-1) & (
        time_ms[sizes.argmax(axis=-1)] > time_ms[live.argmax(axis=-1)] + 0.8
    )
    silent = (before.sum(axis=-1) > 5) & (size_uv > np.maximum(_SILENCE * lead_uv, 4 * noise_uv))
    silent &= clear | ~blanked
    noise_uv = np.where(silent, np.minimum(noise_uv, size_uv / _SILENCE), noise_uv)
    return size_uv * (clear | silent), noise_uv


def _template(aligned: np.ndarray, weights: np.ndarray, noise_uv: np.ndarray) -> np.ndarray:
    """The weighted mean of each series' traces, in units of its noise.

    Loud traces can be noisier than soft ones. Adding and subtracting them in turn cancels the
    response and leaves that noise, which shows where the remainder is quietest.
    """
    weights = weights / (np.linalg.norm(weights, axis=1, keepdims=True) + TINY)
    turns = weights * (-1) ** np.arange(weights.shape[1])
    turns -= weights * np.vecdot(turns, weights)[:, None]
    turns /= np.linalg.norm(turns, axis=1, keepdims=True) + 1e-6
    mean, rest = ((aligned * each[..., None]).sum(axis=1) for each in (weights, turns))
    quietest = np.quantile(np.abs(blurred(likeness.band(rest) ** 2, 0.5)), 0.25, axis=-1)
    return mean / np.maximum(noise_uv, np.sqrt(quietest))[:, None]


def judge(block: xr.Dataset, highpass_khz: float = 0.0) -> xr.Dataset:
    """What `first_wave` and `picking` need to know of the series in a block.

    By trace: the `reason` why it holds no response, or ""; the `probability` that it lies at or
    above the threshold; and its `delay_ms` behind the loudest. By series: the `noise_uv`, and the
    `template`, the mean of the responses without their delays, in units of its own noise.
    """
    own_ms, levels_db = block.time_ms.to_numpy(), block.level_db.to_numpy()
    dt_ms, voltage_uv = own_ms[1] - own_ms[0], block.judged_uv.to_numpy()
    first, last = math.ceil(own_ms[0] / STEP_MS - 1e-6), math.floor(own_ms[-1] / STEP_MS + 1e-6)
    whole_ms = STEP_MS * np.arange(first, last + 1)
    places = (whole_ms - own_ms[0]) / dt_ms
    level = levelled(voltage_uv, dt_ms, highpass_khz)[0]
    guide = sampled(blurred(level, GUIDE_MS, dt_ms), places)
    wide = sampled(filters.lowpassed(level, 3.5, dt_ms), places)
    live = recorded(voltage_uv, dt_ms)[..., np.rint(places).astype(int)]
    lone_uv, own_noise_uv = _lone_waves(guide, wide, whole_ms, live)
    floor_uv = 1e-9 * np.nanmax(np.abs(voltage_uv), axis=(1, 2)) + 1e-50
    lone_uv *= lone_uv > floor_uv[:, None] + 1e-3 * np.ptp(level, axis=-1)

    whole_uv = guide
    late = whole_ms >= min(EARLIEST_MS - 1e-9, whole_ms[-10])
    time_ms, guide, samples = whole_ms[late], guide[..., late], live[..., late].sum(axis=-1)
    calm = likeness.without_hum(guide)
    usable = ~likeness.bursts(likeness.band(calm), levels_db, lone_uv > 0)
    guide, calm = guide * usable[..., None], calm * usable[..., None]
    floor_uv += 1e-4 * np.abs(calm).max(axis=(1, 2))
    match = likeness.compare(waves := likeness.band(calm), levels_db, samples, floor_uv)
    below_db = at(levels_db, usable.argmax(axis=1))[:, None] - levels_db
    fixed = artefact.find(guide, time_ms, below_db, match.noise_uv, block.tone_khz.to_numpy())
    if (cut := fixed.over_ms > -np.inf).any():
        after = np.maximum(np.arange(time_ms.size), time_ms.searchsorted(fixed.over_ms)[:, None])
        guide = sampled(guide, after[:, None])
        waves = likeness.band(likeness.without_hum(guide))
        match = likeness.compare(waves, levels_db, samples, floor_uv)

    # A quiet stretch can be quiet by chance: among other traces, it must be much more so.
    among = np.minimum(5.5 * match.noise_uv[:, None], 10 * own_noise_uv) * (levels_db.shape[1] > 2)
    alone = (lone_uv > among) & usable & ~cut[:, None]
    odds = np.where(alone, likeness.SURE, likeness.odds(match.score, usable))
    probability = likeness.probability(odds)
    likely = probability > likeness.LIKELY
    vouched = (odds > -3) | np.pad(odds[:, 1:] > 0, [(0, 0), (0, 1)])
    heard, size_uv = alone | (likely & vouched & usable), waves.std(axis=-1)
    # A lone brainstem response has no quiet stretch, and cannot be told from a noisy trace.
    odd = likely | ~usable | ((size_uv > 3 * match.noise_uv[:, None]) & (usable.cumsum(1) == 1))
    lasting_uv = filters.rms(fixed.lasting_uv)
    covered = (lasting_uv > 0) & (size_uv < 2 * np.maximum(lasting_uv, match.noise_uv[:, None]))
    covered &= heard | (lasting_uv > match.noise_uv[:, None] / 2)
    covered |= (fixed.over_ms > 1)[:, None] & ~heard.any(axis=1, keepdims=True)
    reason = np.select([covered, heard, odd], [ARTEFACT, "", UNLIKE], SILENT).astype(object)

    heard &= ~covered
    noise_uv = np.where(alone, own_noise_uv, np.inf).min(axis=1) + floor_uv
    noise_uv = np.minimum(match.noise_uv, np.where(heard.all(axis=1), noise_uv, np.inf))
    delay_ms = match.delay_ms - at(match.delay_ms, heard.argmax(axis=1))[:, None]
    aligned = sampled(guide, np.arange(time_ms.size) + delay_ms[..., None] / STEP_MS)
    top = np.arange(heard.shape[0]), heard.argmax(axis=1)
    guide_uv, wide_uv = whole_uv[top][:, late], wide[top][:, late]
    fast = np.abs(wide_uv - guide_uv) > 8 * noise_uv[:, None]
    ringing = fast & _is_sharp(guide_uv, wide_uv)
    by_trace = {"reason": reason, "probability": probability, "delay_ms": delay_ms}
    return xr.Dataset(
        {name: (DIMS[:2], values) for name, values in by_trace.items()}
        | {
            "artefact_uv": (DIMS[:2], fixed.lasting_uv.max(axis=-1)),
            "noise_uv": ("series", noise_uv),
            "cut_ms": ("series", fixed.over_ms),
            "template": (("series", "since_ms"), _template(aligned, heard * size_uv, noise_uv)),
            "ringing": (("series", "since_ms"), ringing),
            "guide_uv": ((*DIMS[:2], "since_ms"), guide),
        },
        {"since_ms": time_ms},
    )
