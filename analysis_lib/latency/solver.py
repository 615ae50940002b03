"""Levenberg and Marquardt's method with bounds, for many small problems at once.

The problems' points lie end to end in flat arrays, without padding, and each problem stops by its
own test. So its answer is the same, to the last bit, whatever else is in the batch.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

BLOCK_POINTS = 2**15  # worked on at a time: this bounds the memory, and suits the processor's cache
_MAX_STEPS = 200


class Sets(NamedTuple):
    """Sets of points, end to end. `counts` holds the size of each set; none is empty."""

    pressure_pa: np.ndarray
    rise_ms: np.ndarray
    duration_ms: np.ndarray
    latency_ms: np.ndarray
    weight: np.ndarray
    counts: np.ndarray

    @property
    def firsts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.firsts)

    def least(self, values: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(values, self.firsts)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One value per set, repeated for each of its points."""
        return np.repeat(values, self.counts, axis=0)

    def take(self, which: np.ndarray) -> "Sets":
        """The sets numbered `which`; a number may repeat."""
        counts = self.counts[which]
        shift = self.firsts[which] - (np.cumsum(counts) - counts)
        index = np.arange(counts.sum()) + np.repeat(shift, counts)
        return Sets._make([*(column[index] for column in self[:-1]), counts])

    def keep(self, wanted: np.ndarray) -> "Sets":
        """Only the `wanted` points."""
        return Sets._make(
            [*(column[wanted] for column in self[:-1]), self.total(wanted.astype(int))]
        )


class Starts(NamedTuple):
    """Where searches begin, one a row: the set that each belongs to, and its bounds."""

    owner: np.ndarray
    theta: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Starts":
        return Starts._make(column[which] for column in self)


# Takes one row of parameters per set. Gives the residuals, and their derivative by each parameter.
Residuals = Callable[[np.ndarray, Sets], tuple[np.ndarray, list[np.ndarray]]]


def blocks(sizes: np.ndarray, limit: int) -> Iterator[slice]:
    """Runs of neighbours whose sizes add up to about `limit`."""
    edges = [0, *(np.flatnonzero(np.diff(np.cumsum(sizes) // limit)) + 1), len(sizes)]
    return (slice(a, b) for a, b in zip(edges, edges[1:], strict=False) if b > a)


def normal_equations(
    residuals: Residuals, theta: np.ndarray, sets: Sets
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each set: the weighted sum of squares, JᵀWr and JᵀWJ."""
    residual, jacobian = residuals(theta, sets)
    firsts, (n, p) = sets.firsts, theta.shape
    gradient, curvature = np.empty((n, p)), np.empty((n, p, p))
    for i, column in enumerate(jacobian):
        weighted = sets.weight * column
        gradient[:, i] = np.add.reduceat(weighted * residual, firsts)
        for j in range(i + 1):
            curvature[:, i, j] = curvature[:, j, i] = np.add.reduceat(
                weighted * jacobian[j], firsts
            )
    return np.add.reduceat(sets.weight * residual * residual, firsts), gradient, curvature


def _descend(
    residuals: Residuals, sets: Sets, starts: Starts, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    theta = np.clip(starts.theta, starts.low, starts.high)
    cost, gradient, curvature = normal_equations(residuals, theta, sets)
    damping, live = np.full(len(theta), 1e-4), np.arange(len(theta))
    identity = np.eye(theta.shape[1])
    for _ in range(_MAX_STEPS):
        here, low, high, g = theta[live], starts.low[live], starts.high[live], gradient[live]
        size = np.sqrt(np.diagonal(curvature[live], axis1=1, axis2=2))
        held = ((here <= low) & (g >= 0)) | ((here >= high) & (g <= 0)) | ~(size > 1e-100)
        scale = np.divide(1, size, out=np.zeros_like(size), where=~held)
        matrix = curvature[live] * scale[:, :, None] * scale[:, None, :]
        matrix += damping[live, None, None] * identity
        step = -scale * np.linalg.solve(matrix, (g * scale)[..., None])[..., 0]
        promised = -(g * step).sum(axis=1)
        going = np.flatnonzero(promised > tolerance * cost[live] + 1e-22)
        if not going.size:
            break
        trial = np.clip(here + step, low, high)[going]
        if going.size < live.size:
            live, sets = live[going], sets.take(going)
        new = normal_equations(residuals, trial, sets)
        gain = (cost[live] - new[0]) / promised[going]
        factor = np.select([gain > 0.6, gain > 0.25, gain > 0], [0.2, 1, 4], 10)
        damping[live] = np.maximum(damping[live] * factor, np.where(gain > 0.25, 1e-10, 1e-3))
        better = gain > 0
        moved = live[better]
        theta[moved] = trial[better]
        cost[moved], gradient[moved], curvature[moved] = (values[better] for values in new)
    return theta, cost


def minimise(
    residuals: Residuals, sets: Sets, starts: Starts, *, tolerance: float = 1e-10
) -> tuple[Starts, np.ndarray]:
    """The local minimum below each start and its sum of squares, sorted by set and best first."""
    theta, cost = np.empty_like(starts.theta), np.empty(len(starts.theta))
    for block in blocks(sets.counts[starts.owner], BLOCK_POINTS):
        part = starts.take(block)
        theta[block], cost[block] = _descend(residuals, sets.take(part.owner), part, tolerance)
    order = np.lexsort((cost, starts.owner))
    return starts._replace(theta=theta).take(order), cost[order]


def best_of(minima: Starts) -> np.ndarray:
    """The row of each set's lowest minimum."""
    return np.flatnonzero(np.diff(minima.owner, prepend=-1))
