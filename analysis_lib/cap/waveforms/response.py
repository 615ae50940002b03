"""Which traces of a block hold a response, and one template of that response for each series."""

import math

import numpy as np
import scipy
import xarray as xr

from analysis_lib.cap.waveforms import artefact, filters, likeness
from analysis_lib.cap.waveforms.filters import STEP_MS, TINY, at, blurred, sampled
from analysis_lib.cap.waveforms.traces import Traces

EARLIEST_MS = 0.5  # no nerve answers sooner, so anything before this is artefact or microphonic
SILENT = "no response"
ARTEFACT = "artefact or microphonic: the latency does not change with level"
UNLIKE = "unlike the traces at other levels"
_FALSE_ALARMS = 0.001  # the chance aimed at, for a lone trace of noise
_SILENCE = 25.0  # times the rms before it, for a wave whose own tail passes for noise
_SHARPEST = 2.0  # a glitch or a ringing loses more than this to the smoothing; a nerve's wave less


def _lone_waves(traces: Traces) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's largest wave, either way up, if it stands out by itself; and the trace's noise.

    The criterion is Student's t: a millisecond holds nearly two independent values, and one wave.
    """
    band, sharp = (x - blurred(x, 0.6, traces.dt_ms) for x in (traces.guide, traces.smooth))
    sizes = sum(
        filters.summits(sign * band) * np.minimum(traces.fall(sign, 0.7), traces.fall(sign, -0.7))
        for sign in (1, -1)
    )
    sizes = np.minimum(sizes, np.abs(band)) * (traces.time_ms >= EARLIEST_MS)
    sizes *= np.abs(sharp) < _SHARPEST * np.abs(band)
    size_uv = sizes.max(axis=-1) * (sizes.max(axis=-1) > 1e-3 * np.ptp(traces.raw, axis=-1))
    first_ms = traces.time_ms[(sizes > 0.4 * size_uv[..., None]).argmax(axis=-1)]
    quiet, before = traces.outside(first_ms), traces.since(first_ms) <= -0.8
    # A blanked start is silent too, which counts only if the largest wave follows it at once.
    at_once = sizes.argmax(axis=-1) < traces.live.argmax(axis=-1) + traces.samples(0.8)
    before &= traces.live | at_once[..., None]
    noise_uv, freedom = filters.robust_rms(band, quiet), 1.8 * traces.dt_ms * quiet.sum(axis=-1)
    needed = -scipy.special.stdtrit(np.maximum(freedom, 4), _FALSE_ALARMS / np.ptp(traces.time_ms))
    # A response that fills the record counts if the record is nearly silent before it.
    lead_uv = filters.rms(filters.centred(traces.raw, before), before)
    silent = (before.sum(axis=-1) * traces.dt_ms > 0.3) & (size_uv > _SILENCE * lead_uv)
    stands_out = size_uv > np.where(silent, 5, np.maximum(needed, 5.5)) * noise_uv
    return size_uv * stands_out, np.minimum(noise_uv, np.where(silent, size_uv / _SILENCE, np.inf))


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


def judged(block: xr.Dataset, highpass_khz: float) -> xr.Dataset:
    """The block, and by trace: the `reason` why it holds no response, or ""; the `probability` that
    it lies at or above the threshold; its `delay_ms` behind the loudest; and `guide_uv`, on the
    common clock `since_ms`. By series: the `noise_uv`, the `template` of the response, and the
    `soft_template` of its softer half."""
    own_ms, levels_db = block.time_ms.to_numpy(), block.level_db.to_numpy()
    traces = Traces(own_ms, block.judged_uv.to_numpy(), 1, 3.5, highpass_khz)
    last = math.floor(own_ms[-1] / STEP_MS + 1e-6)
    first = math.ceil(max(own_ms[0], EARLIEST_MS) / STEP_MS - 1e-6)
    time_ms = STEP_MS * np.arange(min(first, last - 10), last + 1)
    guide = sampled(traces.guide, traces.place(time_ms))
    samples = traces.live[..., np.rint(traces.place(time_ms)).astype(int)].sum(axis=-1)
    lone_uv, own_noise_uv = _lone_waves(traces)
    usable = ~likeness.bursts(likeness.band(guide), levels_db, lone_uv > 0)
    guide *= usable[..., None]
    floor_uv = 1e-4 * np.ptp(guide, (1, 2)) + 1e-9 * np.abs(traces.raw).max(axis=(1, 2)) + 1e-50
    match = likeness.compare(guide, levels_db, samples, floor_uv)
    below_db = at(levels_db, usable.argmax(axis=1))[:, None] - levels_db
    tone_khz = block.tone_khz.to_numpy()
    over_ms, lasting_uv, tone_khz = artefact.find(
        guide, time_ms, below_db, match.noise_uv, tone_khz
    )
    if (cut := over_ms > -np.inf).any():
        after = np.maximum(np.arange(time_ms.size), time_ms.searchsorted(over_ms)[:, None, None])
        guide = sampled(guide, after)
        match = likeness.compare(guide, levels_db, samples, floor_uv)
    constant_uv = artefact.constant_uv(guide, below_db) * (match.hum_uv == 0)[:, None]
    lasting_uv = np.maximum(lasting_uv, constant_uv)

    # A quiet stretch can be quiet by chance: among other traces, it must be much more so.
    noise_uv, size_uv = match.noise_uv[:, None], match.size_uv
    among = np.minimum(5.5 * noise_uv, 10 * own_noise_uv) * (levels_db.shape[1] > 2)
    alone = (lone_uv > among + floor_uv[:, None]) & usable & ~cut[:, None]
    odds = np.where(alone, likeness.SURE, likeness.odds(match.score, usable))
    probability = likeness.probability(odds)
    likely, vouched = probability > likeness.LIKELY, np.pad(odds[:, 1:] > 0, [(0, 0), (0, 1)])
    heard = alone | (likely & usable & (vouched | (odds > -3)))
    # A lone brainstem response has no quiet stretch, and cannot be told from a noisy trace.
    odd = likely | ~usable | ((size_uv > 3 * noise_uv) & (below_db == 0))
    covered = lasting_uv > np.where(heard, 0, noise_uv / 2)
    covered &= size_uv < 2 * np.maximum(lasting_uv, noise_uv)
    covered |= (over_ms > 1)[:, None] & ~heard.any(axis=1, keepdims=True)
    reason = np.select([covered, heard, odd], [ARTEFACT, "", UNLIKE], SILENT).astype(object)

    heard &= ~covered
    # Where every level responds, what the templates leave is more than noise.
    own_noise_uv = np.where(alone & heard.all(axis=1, keepdims=True), own_noise_uv, np.inf)
    noise_uv = np.maximum(match.noise_uv, match.hum_uv)  # the peaks are found with the hum in
    noise_uv = np.minimum(noise_uv, own_noise_uv.min(axis=1) + floor_uv)
    delay_ms = match.delay_ms - at(match.delay_ms, heard.argmax(axis=1))[:, None]
    # The 2 ms before the sound, if they were recorded, give the template its baseline.
    count = round((time_ms[0] - max(own_ms[0], -2)) / STEP_MS) * (own_ms[0] < -0.2)
    lead_ms = STEP_MS * (round(time_ms[0] / STEP_MS) + np.arange(-count, 0))
    lead = sampled(traces.guide, traces.place(lead_ms.clip(max=-0.2)))
    lead += (guide[..., :1] - lead) * ((lead_ms + 0.2) / (EARLIEST_MS + 0.2)).clip(0)
    guide, time_ms = np.concatenate([lead, guide], axis=-1), np.append(lead_ms, time_ms)
    aligned = sampled(guide, np.arange(time_ms.size) + delay_ms[..., None] / STEP_MS)
    softer = 2 * heard.cumsum(axis=1) > heard.sum(axis=1, keepdims=True)
    whole, soft = (_template(aligned, heard * size_uv * x, noise_uv) for x in (True, softer))
    by_trace, by_series = ("series", "step"), ("series", "since_ms")
    return block.assign_coords(since_ms=time_ms).assign(
        reason=(by_trace, reason),
        probability=(by_trace, probability),
        delay_ms=(by_trace, delay_ms),
        artefact_uv=(by_trace, lasting_uv),
        guide_uv=((*by_trace, "since_ms"), guide),
        template=(by_series, whole),
        soft_template=(by_series, soft),
        noise_uv=("series", noise_uv),
        rhythm_khz=("series", tone_khz),
        cut_ms=("series", over_ms),
    )
