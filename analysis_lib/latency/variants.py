"""The papers' intermediate fits, in which one more parameter is free or one fewer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis_lib import parameters
from analysis_lib.errors import InputError
from analysis_lib.latency import trigger
from analysis_lib.latency.fits import fit_model, log_sets, used_columns
from analysis_lib.latency.models import (
    Acceleration,
    FreeExponent,
    Model,
    Timing,
    printed_scale_ms,
)
from analysis_lib.latency.solver import Sets, Starts, best_of, minimise
from analysis_lib.latency.tables import fibres_of, keys_of

# Where an envelope is sampled, as shares of its rise and fall. Loud tones trigger very early.
_RISE = np.append(0, np.geomspace(0.002, 1, 64))
_FALL = np.linspace(1, 0, 16)


class _FreeScale(Acceleration):
    names = ("lmin_ms", "sensitivity", "scale_ms")

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        time_ms, (by_sensitivity,), reached = super().timing(theta, sets)
        factor = sets.spread(np.exp(theta[:, 2])) / self.scale_ms
        return time_ms * factor, [by_sensitivity * factor, time_ms * factor], reached

    def starts(self, sets: Sets) -> Starts:
        scales = self.scale_ms * np.array([0.01, 1, 100])
        tries = [Acceleration(scale).starts(sets) for scale in scales]
        theta = [
            np.insert(s.theta, 2, np.log(a), axis=1) for s, a in zip(tries, scales, strict=True)
        ]
        return self.bounded(np.concatenate([s.owner for s in tries]), np.concatenate(theta))

    def widest(self, theta: np.ndarray, sets: Sets) -> list[np.ndarray | float]:
        return [np.inf, np.inf, np.log(10)]


def fit_free_scale(points: pd.DataFrame) -> pd.DataFrame:
    """The 1997 paper's first step: Eq. 6 with A, `scale_ms`, free. One row per fibre."""
    table = fit_model(points, _FreeScale(printed_scale_ms()))
    return table.loc[:, ~table.columns.str.endswith(("_low", "_high"))]


@dataclass(frozen=True)
class _FixedExponent(Model):
    q: float
    names = ("lmin_ms", "t0_pa_ms")
    needs_trend = False  # the variance is wanted at bad exponents too

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        time_ms, slopes, reached = FreeExponent().timing(np.insert(theta, 2, self.q, axis=1), sets)
        return time_ms, slopes[:1], reached

    def starts(self, sets: Sets) -> Starts:
        return self.stacked(
            [FreeExponent.guess(sets, self.q, s)[:2] for s in np.linspace(-3, 3, 7)]
        )

    def widest(self, theta: np.ndarray, sets: Sets) -> list[np.ndarray | float]:
        return [np.inf, np.inf]


def variance_over_exponent(points: pd.DataFrame, exponents: ArrayLike) -> pd.DataFrame:
    """`variance` of Eq. 3 of 2001 with `q` fixed at each exponent (Fig. 4B), for each fibre."""
    low, high = trigger.EXPONENTS
    values = parameters.numbers(exponents, "exponents", low=low, high=high)
    tables = [fit_model(points, _FixedExponent(q)).assign(q=q) for q in values]
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    return table[[*keys_of(points), "q", "status", "variance"]]


class _ExponentGivenPc(Model):
    """The integral of (P + Pc)^q has no closed form, so it is summed over a grid of times."""

    names = ("lmin_ms", "t0_pa_ms", "q", "pc_pa")

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        threshold, q, pc = (sets.spread(x) for x in (np.exp(theta[:, 1]), *theta.T[2:]))
        ramp = np.minimum(sets.rise_ms, sets.duration_ms / 2)[:, None]
        times = np.hstack([ramp * _RISE, sets.duration_ms[:, None] - ramp * _FALL])
        top = np.divide(ramp, sets.rise_ms[:, None], out=np.ones_like(ramp), where=ramp > 0)
        height = np.sin(np.pi / 2 * top * np.append(_RISE, _FALL)) ** 2
        inflow = sets.pressure_pa[:, None] * height + pc[:, None]
        log_size = np.log(np.maximum(np.abs(inflow), 1e-30))
        powered = np.sign(inflow) * np.exp(q[:, None] * log_size)
        filled, by_q = (
            np.cumsum((y[:, 1:] + y[:, :-1]) / 2 * np.diff(times), axis=1)
            for y in (powered, powered * log_size)
        )
        full, row = filled >= threshold[:, None], np.arange(q.size)
        reached, step = np.asarray(full.any(axis=1)), np.maximum(full.argmax(axis=1), 1)
        rise = np.where(
            reached, np.maximum(filled[row, step] - filled[row, step - 1], 1e-300), np.inf
        )
        share, width = (threshold - filled[row, step - 1]) / rise, np.diff(times)[row, step]
        time_ms = np.where(
            reached, np.maximum(times[row, step] + share * width, 0), sets.duration_ms
        )
        by_q = by_q[row, step - 1] + share * (by_q[row, step] - by_q[row, step - 1])
        return time_ms, [threshold * width / rise, -by_q * width / rise, 0 * q], reached


def exponent_given_pc(points: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """`q` of the integral of (P + Pc)^q, with Pc fixed by the leaky model of `fits` (Fig. 4C).

    A negative P + Pc keeps its sign. The search starts from the leaky fit, and gives the nearest
    minimum. `q` is empty where there is no leaky fit.
    """
    if not (fits["model"] == "leaky").any():
        raise InputError("fits must hold the leaky model, whose pc_pa is kept.")
    owner, fibres = fibres_of(points)
    leaky = fibres.merge(fits[fits["model"] == "leaky"], on=keys_of(points), how="left")
    wanted = (leaky["status"] == "ok").to_numpy() & (
        np.bincount(owner, used_columns(points)[0]) > 0
    )
    good, sets = np.flatnonzero(wanted), log_sets(points, wanted, steps=True)[0]
    model = _ExponentGivenPc()
    theta = model.theta(list(leaky.assign(q=1.0)[list(model.names)].to_numpy(dtype=float)[good].T))
    q = np.full(len(fibres), np.nan)
    for first in range(0, good.size, 16):  # the grid makes each point large
        part = theta[first : first + 16]
        own = sets.take(first + np.arange(len(part)))
        minima, _ = minimise(
            model.residuals, own, model.bounded(np.arange(len(part)), part), tolerance=1e-7
        )
        q[good[first : first + 16]] = minima.theta[best_of(minima), 2]
    return fibres.assign(q=q)
