"""From basilar-membrane motion to firing. Time runs down the first axis, in steps of `dt_ms`,
and each value is the mean over its step. The other axes are advanced together."""

from math import ceil, exp, log, log2, pi

import numpy as np
from scipy.special import expit

from analysis_lib.errors import InputError

from .filters import filters
from .settings import Fibre, HairCell, Model, thesis

SAMPLES_PER_CYCLE = 48


def motion_nm(
    fibre: Fibre, time_ms: np.ndarray, model: Model, *, high_pass_ms: float | None = None
) -> np.ndarray:
    """The motion after a condensation click at 0 dB nSL, without the neural delay.

    The click is an impulse; the earphone's fall-off weights each filter at its own frequency.
    """
    spectrum, total = thesis().click_spectrum, np.zeros_like(time_ms)
    for part in filters(fibre, model=model):
        fall_db = spectrum.fall_db_per_octave * max(0, log2(part.freq_khz / spectrum.flat_to_khz))
        total += 10 ** (-fall_db / 20) * part.response(time_ms, high_pass_ms=high_pass_ms)
    return model.click_nm_ms * total


def open_share(
    fibre: Fibre, gains: np.ndarray, start_ms: float, steps: int, dt_ms: float, model: Model
) -> np.ndarray:
    """The share of transduction channels that are open, over (time, gain)."""
    cell, parts = model.hair_cell, ceil(SAMPLES_PER_CYCLE * fibre.cf_khz * dt_ms)
    time_ms = start_ms + np.arange(steps * parts + 1) * dt_ms / parts
    bend = cell.gamma_per_nm * motion_nm(fibre, time_ms, model, high_pass_ms=cell.cilia_ms)
    x = np.outer(gains, bend) + log(cell.beta)
    # A loud click opens the channels between two samples. So the Boltzmann curve is averaged along
    # the line that joins them, from its integral, log(1 + eˣ).
    rise, integral = np.diff(x), np.maximum(x, 0) + np.log1p(np.exp(-np.minimum(np.abs(x), 50)))
    flat = np.abs(rise) < 1e-4
    share = np.diff(integral) / np.where(flat, 1, rise)
    share[flat] = expit(x[:, :-1][flat] + rise[flat] / 2)
    return share.reshape(len(gains), steps, parts).mean(axis=2).T


def _relax(target: np.ndarray, speed: np.ndarray | float) -> np.ndarray:
    """Solve y' = (target − y) × speed per step, from y = 0. Exact for stepwise inputs."""
    speed = np.broadcast_to(speed, target.shape)
    moved = -np.expm1(-speed)
    gap, y = np.empty_like(target), np.zeros(target.shape[1:])
    for step, goal in enumerate(target):
        gap[step] = goal - y
        y += gap[step] * moved[step]
    return target - gap * moved / speed


def receptor_mv(opened: np.ndarray, dt_ms: float, cell: HairCell) -> np.ndarray:
    """The receptor potential, from rest."""
    reversal_mv = cell.potassium_mv + cell.reversal_correction * cell.endocochlear_mv
    resting_ns = cell.rest_ns + cell.potassium_ns
    push_mv = (cell.endocochlear_mv - reversal_mv) * cell.potassium_ns / resting_ns
    extra_ns = cell.max_ns * (opened - cell.beta / (1 + cell.beta))
    total_ns = resting_ns + extra_ns
    return _relax(push_mv * extra_ns / total_ns, dt_ms * total_ns / cell.capacitance_pf)


def resting_drive_per_s(spont_per_s: np.ndarray, model: Model) -> np.ndarray:
    """The drive that leaves the spontaneous rate once refractoriness has taken its share."""
    blocked_s = (model.dead_ms + model.recovery_ms) / 1000
    if np.any(spont_per_s * blocked_s >= 1):
        raise InputError(
            f"spont_per_s must be below {1 / blocked_s:g}, the most that dead_ms and recovery_ms "
            f"allow; got {np.max(spont_per_s):g}."
        )
    return spont_per_s / (1 - spont_per_s * blocked_s)


def drive_per_s(
    potential_mv: np.ndarray, resting_per_s: np.ndarray, dt_ms: float, model: Model
) -> np.ndarray:
    """The firing rate of a recovered fibre: linear in the low-passed potential, never negative."""
    smooth_mv = _relax(potential_mv, 2 * pi * model.low_pass_khz * dt_ms)
    return np.maximum(resting_per_s + model.rate_per_s_per_mv * smooth_mv, 0)


def expected_rate_per_s(
    drive: np.ndarray, spont_per_s: np.ndarray, dt_ms: float, model: Model
) -> np.ndarray:
    """The mean rate of `refractory.spike_trains` under this drive, starting from rest.

    It follows the shares of sweeps in which the fibre is ready, dead and recovering.
    """
    whole, part = divmod(model.dead_ms / dt_ms, 1)
    lag = int(whole) + 1
    fired = np.empty((lag + len(drive), *drive.shape[1:]))
    fired[:lag] = spont_per_s * dt_ms / 1000
    # `stay` of those recovering at the start of a step remain so, and `stay_new` of the arrivals.
    stay = exp(-dt_ms / model.recovery_ms) if model.recovery_ms else 0.0
    stay_new = (1 - stay) * model.recovery_ms / dt_ms
    recovering = fired[0] * model.recovery_ms / dt_ms
    ready = 1 - recovering - fired[0] * model.dead_ms / dt_ms
    events = np.maximum(drive * dt_ms / 1000, 1e-300)
    fire = -np.expm1(-events)
    fire_new = np.maximum(1 - fire / events, 0)
    for step in range(len(drive)):
        woken = part * fired[step] + (1 - part) * fired[step + 1]
        recovered = recovering * (1 - stay) + woken * (1 - stay_new)
        fired[lag + step] = ready * fire[step] + recovered * fire_new[step]
        recovering += woken - recovered
        ready += recovered - fired[lag + step]
    return fired[lag:] * 1000 / dt_ms
