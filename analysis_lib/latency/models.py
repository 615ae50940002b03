"""The five latency models: their predictions, derivatives, objectives and starting points.

A model's first parameter is the minimum latency. The rest fix the time at which the spike is
triggered. Thresholds are searched as logarithms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from analysis_lib import printed
from analysis_lib.errors import unknown
from analysis_lib.latency import trigger
from analysis_lib.latency.solver import Sets, Starts
from analysis_lib.latency.tones import area, onset_acceleration

MODELS = ("acceleration", "pressure", "integration", "free_exponent", "leaky")
PARAMETERS = ("lmin_ms", "sensitivity", "threshold_pa", "t0_pa_ms", "q", "pc_pa")
_LOGARITHMIC = ("threshold_pa", "t0_pa_ms", "scale_ms")
_BOUNDS = {
    "lmin_ms": (0, np.inf),
    "sensitivity": (-30, 60),
    "scale_ms": (-10, 30),
    "threshold_pa": (-60, 40),
    "t0_pa_ms": (-200, 60),
    "q": trigger.EXPONENTS,
    "pc_pa": (-1e6, 1e6),
}

# The trigger time in ms, its derivative by each parameter after the first, and whether it exists.
Timing = tuple[np.ndarray, list[np.ndarray], np.ndarray]


class Model:
    """Fitted by least squares on log latency, with equal weights (Heil and Neubauer 2001)."""

    names: tuple[str, ...]
    on_log_latency = True
    needs_trend = True  # a fit counts only if it beats a constant latency

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        raise NotImplementedError

    def starts(self, sets: Sets) -> Starts:
        raise NotImplementedError

    def more_starts(self, sets: Sets) -> Starts | None:
        """A denser grid, for sets with outliers, each of which can make a minimum of its own."""
        return None

    def widest(self, theta: np.ndarray, sets: Sets) -> list[np.ndarray | float]:
        """For each parameter, the half-width of a 95% interval beyond which it is not fixed."""
        return [np.inf, np.log(10)]

    def residuals(self, theta: np.ndarray, sets: Sets) -> tuple[np.ndarray, list[np.ndarray]]:
        time_ms, slopes, _ = self.timing(theta, sets)
        latency_ms = np.maximum(time_ms + sets.spread(theta[:, 0]), 1e-9)
        if not self.on_log_latency:
            return latency_ms - sets.latency_ms, [np.ones_like(latency_ms), *slopes]
        inverse = 1 / latency_ms
        return np.log(latency_ms / sets.latency_ms), [inverse, *(s * inverse for s in slopes)]

    def values(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters by name, in their own units."""
        columns = zip(self.names, theta.T.copy(), strict=True)
        return {name: np.exp(x) if name in _LOGARITHMIC else x for name, x in columns}

    def theta(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """The inverse of `values`."""
        columns = zip(self.names, values, strict=True)
        return np.column_stack([np.log(x) if name in _LOGARITHMIC else x for name, x in columns])

    def interval(self, fits: pd.DataFrame) -> list[np.ndarray]:
        """The low end, the estimate and the high end of this model's rows of a table of fits."""
        ends = ("_low", "", "_high")
        return [self.theta([fits[name + end].to_numpy() for name in self.names]) for end in ends]

    def bounded(self, owner: np.ndarray, theta: np.ndarray) -> Starts:
        low, high = np.array([_BOUNDS[name] for name in self.names], dtype=float).T
        return Starts(owner, theta, np.tile(low, (len(owner), 1)), np.tile(high, (len(owner), 1)))

    def stacked(self, guesses: Sequence[Sequence[np.ndarray | float]]) -> Starts:
        """Starts from guesses, each of which gives every parameter for every set."""
        theta = np.stack([np.column_stack(np.broadcast_arrays(*g)) for g in guesses], axis=1)
        owner = np.repeat(np.arange(len(theta)), len(guesses))
        return self.bounded(owner, theta.reshape(-1, len(self.names)))


def first_guess(sets: Sets) -> tuple[np.ndarray, np.ndarray]:
    """A minimum latency for each set, and the trigger times that it implies."""
    lmin_ms = 0.8 * sets.least(sets.latency_ms)
    return lmin_ms, np.minimum(sets.latency_ms - sets.spread(lmin_ms), sets.duration_ms)


def _mean(values: np.ndarray, sets: Sets) -> np.ndarray:
    return sets.total(values) / sets.counts


@dataclass(frozen=True)
class Acceleration(Model):
    """Eq. 6 of 1997, fitted on latency itself and weighted by response probability."""

    scale_ms: float
    names = ("lmin_ms", "sensitivity")  # type: tuple[str, ...]
    on_log_latency = False

    @staticmethod
    def log_acceleration(sets: Sets) -> np.ndarray:
        return np.log10(onset_acceleration(sets.pressure_pa, sets.rise_ms))

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        distance = self.log_acceleration(sets) + sets.spread(theta[:, 1])
        inverse = 1 / np.maximum(distance, 0.01)
        time_ms = self.scale_ms * np.square(inverse * inverse)
        return time_ms, [-4 * time_ms * inverse], distance > 0.01

    def starts(self, sets: Sets) -> Starts:
        lmin_ms, time_ms = first_guess(sets)
        implied = (self.scale_ms / time_ms) ** 0.25 - self.log_acceleration(sets)
        clear_of_the_pole = 1 - sets.least(self.log_acceleration(sets))
        guesses = _mean(implied, sets), sets.least(implied), -sets.least(-implied)
        return self.stacked([(lmin_ms, np.maximum(s, clear_of_the_pole)) for s in guesses])

    def widest(self, theta: np.ndarray, sets: Sets) -> list[np.ndarray | float]:
        return [np.inf, 1.0]  # S is a log10, so this too is a factor of 10


class Pressure(Model):
    """Eq. 2 of 2001: a fixed pressure threshold."""

    names = ("lmin_ms", "threshold_pa")

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        share = sets.spread(np.exp(theta[:, 1])) / sets.pressure_pa
        found = trigger.fixed_pressure(share, sets.rise_ms, sets.duration_ms)
        return found.time_ms, [found.slope * share], found.reached

    def starts(self, sets: Sets) -> Starts:
        """The objective has a cusp at each tone's pressure, so search between each two."""
        highs = [np.unique(x) for x in np.split(np.log(sets.pressure_pa), sets.firsts[1:])]
        owner = np.repeat(np.arange(len(highs)), [x.size for x in highs])
        high = np.concatenate(highs)
        low = np.concatenate([[_BOUNDS["threshold_pa"][0], *x[:-1]] for x in highs])
        near_ends = high[:, None] - np.minimum(high - low, 2)[:, None] * [0.9, 0.02]
        owner, low, high = (np.repeat(x, 2) for x in (owner, low, high))
        starts = self.bounded(
            owner, np.column_stack([first_guess(sets)[0][owner], near_ends.ravel()])
        )
        starts.low[:, 1], starts.high[:, 1] = low, high
        return starts


class Integration(Model):
    """Eq. 3 of 2001 with q = 1: a fixed threshold for the integral of pressure."""

    names: tuple[str, ...] = ("lmin_ms", "t0_pa_ms")

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        area_ms = sets.spread(np.exp(theta[:, 1])) / sets.pressure_pa
        no_gain = np.zeros_like(area_ms)
        found = trigger.leaky_integral(area_ms, no_gain, sets.rise_ms, sets.duration_ms)
        return found.time_ms, [found.slope * area_ms], found.reached

    @staticmethod
    def implied(sets: Sets) -> tuple[np.ndarray, np.ndarray]:
        """A minimum latency, and the log threshold that each point implies with it."""
        lmin_ms, time_ms = first_guess(sets)
        filled = sets.pressure_pa * area(time_ms, sets.rise_ms, sets.duration_ms)
        return lmin_ms, np.log(np.maximum(filled, 1e-30))

    def starts(self, sets: Sets) -> Starts:
        lmin_ms, implied = self.implied(sets)
        return self.stacked([(lmin_ms, _mean(implied, sets) + s) for s in (-1, 0, 1)])

    def more_starts(self, sets: Sets) -> Starts | None:
        lmin_ms, implied = self.implied(sets)
        return self.stacked([(lmin_ms, _mean(implied, sets) + s) for s in np.linspace(-3, 3, 49)])


class Leaky(Integration):
    """Eq. 4 of 2001: the integral of pressure plus a constant, which is negative for a leak."""

    names = ("lmin_ms", "t0_pa_ms", "pc_pa")

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        per_pa = 1 / sets.pressure_pa
        area_ms, gain = sets.spread(np.exp(theta[:, 1])) * per_pa, sets.spread(theta[:, 2]) * per_pa
        time_ms, slope, reached = trigger.leaky_integral(
            area_ms, gain, sets.rise_ms, sets.duration_ms
        )
        by_gain = -slope * time_ms
        # A leak ends the filling during the fall, and so moves the last possible moment.
        missed = np.flatnonzero(~reached)
        missed = missed[
            (gain[missed] < -1e-9)
            & (gain[missed] > -1)
            & (2 * time_ms[missed] > sets.duration_ms[missed])
        ]
        by_gain[missed] = sets.rise_ms[missed] / (
            np.pi * np.sqrt(-gain[missed] * (1 + gain[missed]))
        )
        return time_ms, [slope * area_ms, by_gain * per_pa], reached

    def starts(self, sets: Sets) -> Starts:
        """A leak near the softest tone's pressure makes a valley of its own: try either side."""
        lmin_ms, implied = self.implied(sets)
        log_t0, softest = _mean(implied, sets), sets.least(sets.pressure_pa)
        tries = [(-1, 0), (0.5, 0), (0.5, 1), (-0.7, -0.7), (0, -0.9), (-0.5, -2)]
        return self.stacked([(lmin_ms, log_t0 + shift, gain * softest) for shift, gain in tries])

    def more_starts(self, sets: Sets) -> Starts | None:
        lmin_ms, implied = self.implied(sets)
        log_t0, softest = _mean(implied, sets), sets.least(sets.pressure_pa)
        gains = np.sinh(np.linspace(-6.5, 4, 29))
        return self.stacked([(lmin_ms, log_t0 + s, g * softest) for s in (-1, 0, 1) for g in gains])

    def widest(self, theta: np.ndarray, sets: Sets) -> list[np.ndarray | float]:
        return [np.inf, np.log(10), 10 * sets.least(sets.pressure_pa)]


class FreeExponent(Model):
    """Eq. 3 of 2001: a threshold, in Pa^q·ms, for the integral of pressure to the power q."""

    names = ("lmin_ms", "t0_pa_ms", "q")

    def timing(self, theta: np.ndarray, sets: Sets) -> Timing:
        q, log_pressure, nudge = sets.spread(theta[:, 2]), np.log(sets.pressure_pa), 1e-6
        area_ms = np.exp(np.clip(sets.spread(theta[:, 1]) - q * log_pressure, -200, 50))
        found = trigger.power_integral(area_ms, q, sets.rise_ms, sets.duration_ms)
        beside = trigger.power_integral(area_ms, q + nudge, sets.rise_ms, sets.duration_ms)
        by_log_area = found.slope * area_ms
        by_q = (beside.time_ms - found.time_ms) / nudge - by_log_area * log_pressure
        return found.time_ms, [by_log_area, by_q], found.reached

    @staticmethod
    def guess(sets: Sets, q: float, shift: float = 0) -> tuple[np.ndarray, np.ndarray, float]:
        lmin_ms, time_ms = first_guess(sets)
        ramp_ms = np.minimum(time_ms, sets.rise_ms)
        height = np.sin(np.pi / 2 * ramp_ms / np.maximum(sets.rise_ms, 1e-100)) ** (2 * q)
        area_ms = ramp_ms * height / (2 * q + 1) + time_ms - ramp_ms  # roughly
        implied = np.log(np.maximum(area_ms, 1e-100)) + q * np.log(sets.pressure_pa)
        return lmin_ms, _mean(implied, sets) + shift * q, q

    def starts(self, sets: Sets) -> Starts:
        """The variance over q can have two minima (Fig. 4B of 2001), so start at several."""
        tries = [(0.25, 0), (0.5, 0), (1, -1), (1, 0.7), (2, -1), (2, 0.7), (4, 0)]
        return self.stacked([self.guess(sets, q, shift) for q, shift in tries])

    def more_starts(self, sets: Sets) -> Starts | None:
        shifts = np.linspace(-1.5, 1.5, 7)
        return self.stacked(
            [self.guess(sets, q, s) for q in np.geomspace(0.3, 5, 9) for s in shifts]
        )

    def widest(self, theta: np.ndarray, sets: Sets) -> list[np.ndarray | float]:
        # The threshold's unit changes with q, so only q is judged: can it tell q from 2q?
        inside = (theta[:, 2] > trigger.EXPONENTS[0]) & (theta[:, 2] < trigger.EXPONENTS[1])
        return [np.inf, np.inf, theta[:, 2] * np.log(2) * inside]


@cache
def printed_scale_ms() -> float:
    """A of Eq. 6, as the 1997 paper fixed it."""
    return 1000 * printed.load("heil_irvine_1997").eq6.scale_s


class _AccelerationOnLogs(Acceleration):
    on_log_latency = True


def on_logs(name: str) -> Model:
    """The model, fitted to log latency whatever its paper does."""
    return _AccelerationOnLogs(printed_scale_ms()) if name == "acceleration" else by_name(name)


def by_name(name: str) -> Model:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    if name == "acceleration":
        return Acceleration(printed_scale_ms())
    kinds = {"pressure": Pressure, "integration": Integration, "free_exponent": FreeExponent}
    return kinds.get(name, Leaky)()
