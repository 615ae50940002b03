"""One model on many sets of points: the global minimum, its status and its bootstrap interval."""

from collections.abc import Sequence

import numpy as np
import scipy

from analysis_lib.latency.models import Model, Pressure
from analysis_lib.latency.solver import (
    Sets,
    Starts,
    best_of,
    blocks,
    minimise,
    normal_equations,
)

OK, NOT_IDENTIFIABLE, TOO_FEW, NO_RESPONSE = (
    "ok",
    "not identifiable",
    "too few points",
    "no response",
)
SPARE_POINTS = 2  # beyond the number of parameters
_POINTS_AT_ONCE = 2**18
_LEAST_NOISE = 0.01  # no mean latency is taken to be known better than this share of itself
_POOR_VARIANCE = 0.03  # of log latency
_CHANCE = 0.01  # how often latencies that ignore the tone may pass for a fit
_RIVALS = 3  # the most minima that a resample starts from
_RIVAL_COST = 2.0  # how many times worse than the best they may be


def _held_by_cusp(
    model: Pressure, theta: np.ndarray, ceiling: np.ndarray, sets: Sets
) -> np.ndarray:
    """Whether the threshold is a tone's pressure, and fits at its widest limits exceed `ceiling`.

    The objective has a cusp there, so its curvature says nothing about the interval.
    """
    held = sets.least(np.abs(np.log(sets.pressure_pa) - sets.spread(theta[:, 1]))) < 1e-6
    for sign in (-1, 1):
        if (which := np.flatnonzero(held)).size:
            starts = model.bounded(which, theta[which])
            limit = theta[which, 1] + sign * model.widest(theta, sets)[1]
            starts.low[:, 1] = starts.high[:, 1] = limit
            held[which] = minimise(model.residuals, sets, starts)[1] > ceiling[which]
    return held


def inverse_curvature(model: Model, theta: np.ndarray, sets: Sets) -> np.ndarray:
    """(JᵀWJ)⁻¹ of each set. It is huge, but finite, for a parameter that the points do not fix."""
    curvature = normal_equations(model.residuals, theta, sets)[2]
    size = np.maximum(np.sqrt(np.diagonal(curvature, axis1=1, axis2=2)), 1e-50)
    scale = size[:, :, None] * size[:, None, :]
    return np.linalg.inv(curvature / scale + 1e-12 * np.eye(theta.shape[1])) / scale


def _loose(model: Model, theta: np.ndarray, cost: np.ndarray, sets: Sets) -> np.ndarray:
    """For each set, the name of a parameter that its points do not fix, or ""."""
    p = theta.shape[1]
    spare = sets.counts - p
    least = _LEAST_NOISE * (1 if model.on_log_latency else sets.least(sets.latency_ms))
    variance = np.maximum(cost / spare, least**2)
    inverse = np.abs(np.diagonal(inverse_curvature(model, theta, sets), axis1=1, axis2=2))
    curvature = normal_equations(model.residuals, theta, sets)[2]
    inflation = inverse * np.maximum(np.diagonal(curvature, axis1=1, axis2=2), 1e-100)
    margin = scipy.special.stdtrit(spare, 0.975) ** 2 * variance  # of the objective, at 95%
    half_width = np.sqrt(margin[:, None] * inverse)
    loose = np.full(len(theta), "", dtype=object)
    for index, widest in enumerate(model.widest(theta, sets)):
        loose[~(half_width[:, index] < widest) | (inflation[:, index] > 1e10)] = model.names[index]
    if isinstance(model, Pressure) and (loose != "").any():
        loose[_held_by_cusp(model, theta, cost + margin, sets)] = ""
    return loose


def _no_trend(model: Model, cost: np.ndarray, sets: Sets) -> np.ndarray:
    """Whether each fit fails an F test against one latency for all tones, on its own objective.

    The curvature at a minimum cannot tell: a model can bend sharply to meet one stray point.
    """
    y = np.log(sets.latency_ms) if model.on_log_latency else sets.latency_ms
    mean = sets.total(sets.weight * y) / sets.total(sets.weight)
    constant = sets.total(sets.weight * (y - sets.spread(mean)) ** 2)
    extra, spare = len(model.names) - 1, sets.counts - len(model.names)
    return (constant - cost) / extra <= scipy.special.fdtri(
        extra, spare, 1 - _CHANCE
    ) * cost / spare


def search(model: Model, sets: Sets) -> tuple[Starts, np.ndarray]:
    """The minima below a few starts; and below many, where the fit is poor or misses a tone."""
    minima, costs = minimise(model.residuals, sets, model.starts(sets))
    best = best_of(minima)
    missed = sets.total((~model.timing(minima.theta[best], sets)[2]).astype(int))
    rough = np.flatnonzero((missed > 0) | (costs[best] > _POOR_VARIANCE * sets.counts))
    if not rough.size or (starts := model.more_starts(sets.take(rough))) is None:
        return minima, costs
    more, more_costs = minimise(model.residuals, sets, starts._replace(owner=rough[starts.owner]))
    minima, costs = (
        Starts._make(map(np.concatenate, zip(minima, more, strict=True))),
        np.append(costs, more_costs),
    )
    order = np.lexsort((costs, minima.owner))
    return minima.take(order), costs[order]


def _rivals(minima: Starts, cost: np.ndarray) -> Starts:
    """Each set's best few distinct minima, any of which a resample might prefer."""
    distinct = np.diff(minima.owner, prepend=-1) != 0
    distinct |= np.diff(cost, prepend=0) > 1e-4 * cost + 1e-12
    near = cost <= _RIVAL_COST * cost[best_of(minima)][minima.owner]
    minima = minima.take(distinct & near)
    return minima.take(np.arange(minima.owner.size) - best_of(minima)[minima.owner] < _RIVALS)


def _bootstrap(
    model: Model, sets: Sets, rivals: Starts, seeds: Sequence[Sequence[int]], n_resamples: int
) -> np.ndarray:
    """Refit each set to stimuli drawn with replacement. Gives (low or high, set, parameter)."""
    n_sets, p = sets.counts.size, len(model.names)
    copies = sets.take(np.repeat(np.arange(n_sets), n_resamples))
    drawn = np.concatenate(
        [
            np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), n_resamples).ravel()
            for seed, n in zip(seeds, sets.counts, strict=True)
        ]
    )
    resamples = copies._replace(weight=copies.weight * drawn).keep(drawn > 0)
    starts = rivals.take(np.repeat(np.arange(rivals.owner.size), n_resamples))
    owner = starts.owner * n_resamples + np.tile(np.arange(n_resamples), rivals.owner.size)
    minima, _ = minimise(model.residuals, resamples, starts._replace(owner=owner), tolerance=1e-5)
    theta = minima.theta[best_of(minima)].reshape(n_sets, n_resamples, p)
    # Plain percentiles are too narrow for few points: widen them as Student's t widens a normal.
    spare = sets.counts - p
    tails = scipy.special.ndtr(np.sqrt(sets.counts / spare) * scipy.special.stdtrit(spare, 0.025))
    return np.stack(
        [np.quantile(x, [a, 1 - a], axis=0) for x, a in zip(theta, tails, strict=True)], axis=1
    )


def _estimate_block(
    model: Model, sets: Sets, seeds: Sequence[Sequence[int]], n_resamples: int
) -> dict[str, np.ndarray]:
    minima, costs = search(model, sets)
    theta, cost = minima.theta[best_of(minima)], costs[best_of(minima)]
    time_ms, _, reached = model.timing(theta, sets)
    log_error = np.log(np.maximum(time_ms + sets.spread(theta[:, 0]), 1e-9) / sets.latency_ms)
    loose = _loose(model, theta, cost, sets)
    fault = np.array([name and f"The points do not fix {name}." for name in loose], dtype=object)
    if model.needs_trend:
        flat = _no_trend(model, cost, sets) & (fault == "")
        fault[flat] = "The model fits no better than a constant latency."
    ends = np.full((2, *theta.shape), np.nan)
    if n_resamples:
        rivals, fixed = _rivals(minima, costs), np.flatnonzero(fault == "")
        for block in blocks(sets.counts[fixed] * n_resamples, _POINTS_AT_ONCE):
            which = fixed[block]
            starts = rivals.take(np.isin(rivals.owner, which))
            starts = starts._replace(owner=np.searchsorted(which, starts.owner))
            own_seeds = [seeds[index] for index in which]
            ends[:, which] = _bootstrap(model, sets.take(which), starts, own_seeds, n_resamples)
    columns = model.values(theta)
    for end, values in [("low", np.minimum(ends[0], theta)), ("high", np.maximum(ends[1], theta))]:
        columns |= {f"{name}_{end}": x for name, x in model.values(values).items()}
    return columns | {
        "variance": sets.total(log_error**2) / (sets.counts - theta.shape[1]),
        "objective": cost,
        "n_unexplained": sets.total((~reached).astype(float)),
        "fault": fault,
    }


def estimate(
    model: Model, sets: Sets, *, seeds: Sequence[Sequence[int]] = (), n_resamples: int = 0
) -> dict[str, np.ndarray]:
    """Columns with one row per set. `fault` says why a set does not support its fit, or is ""."""
    numbers = np.arange(sets.counts.size)
    parts = [
        _estimate_block(model, sets.take(numbers[block]), seeds[block], n_resamples)
        for block in blocks(sets.counts, _POINTS_AT_ONCE // 8)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
