"""Stand-in fibres for the two latency papers, recorded under the papers' protocol.

A fibre fires its first evoked spike when the leaky integral of 2001 reaches a threshold that varies
from trial to trial. Until then it fires spontaneously, and afterwards at a sustained rate. Nothing
in it knows of acceleration, and its spontaneous spikes are independent of the integrator.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis_lib import parameters, printed, refractory
from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.errors import InputError
from analysis_lib.latency import measure, predict
from analysis_lib.latency.exclusion import rules
from analysis_lib.latency.tones import checked

__all__ = ["Fibre", "cohort", "example_tables", "group_delay_ms", "record", "record_points"]

_PAPERS = {"1997": "heil_irvine_1997", "2001": "heil_neubauer_2001"}
_DEAD_MS, _RECOVERY_MS = 0.75, 0.6  # assumed: neither paper prints them
_WARM_UP_MS = 30.0


@dataclass(frozen=True)
class Fibre:
    """An integrating fibre. With `q` other than 1, `t0_pa_ms` is in Pa^q·ms and `pc_pa` is 0.

    The integrator runs only during tones. So a positive `pc_pa` can fire the fibre during an
    inaudible tone, yet never in a silent trial.
    """

    name: str = "fibre"
    lmin_ms: float = 2.0
    t0_pa_ms: float = 1e-3
    pc_pa: float = 0.0
    q: float = 1.0
    spont_per_s: float = 0.0
    cf_khz: float = 10.0
    threshold_jitter: float = 0.1  # SD of log10 threshold over trials; the mean is t0_pa_ms
    delay_sd_ms: float = 0.1  # SD of the transmission delay; the mean is lmin_ms
    driven_per_s: float = 200.0  # the most that a tone adds to the drive after the first spike

    def __post_init__(self) -> None:
        for name in ("threshold_jitter", "delay_sd_ms", "driven_per_s"):
            parameters.number(getattr(self, name), name, low=0)
        parameters.number(self.spont_per_s, "spont_per_s", low=0, high=500)
        parameters.number(self.lmin_ms, "lmin_ms", low=1e-3)
        if self.q != 1 and self.pc_pa:
            raise InputError("A fibre can have an exponent q other than 1 or a pc_pa, not both.")

    def evoked_ms(self, tones: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """The first evoked spike for each (level, rise time, duration); NaN if there is none."""
        sigma, n = np.log(10) * self.threshold_jitter, tones[0].size
        t0 = self.t0_pa_ms * np.exp(sigma * rng.standard_normal(n) - sigma**2 / 2)
        level, rise, duration = tones
        if self.q == 1:
            time_ms = predict(
                "leaky", level, rise, duration, lmin_ms=0, t0_pa_ms=t0, pc_pa=self.pc_pa
            )
        else:
            time_ms = predict(
                "free_exponent", level, rise, duration, lmin_ms=0, t0_pa_ms=t0, q=self.q
            )
        shape = (self.lmin_ms / max(self.delay_sd_ms, 1e-9)) ** 2
        return time_ms + self.lmin_ms * rng.gamma(shape, 1 / shape, n)


def _drive_per_s(rate_per_s: float) -> float:
    """The drive that gives this rate despite refractoriness."""
    return rate_per_s / (1 - rate_per_s * (_DEAD_MS + _RECOVERY_MS) / 1000)


def _sustained(
    start_ms: np.ndarray, drive_per_s: np.ndarray, stop_ms: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Trains that begin with a spike at `start_ms`, each with a drive of its own."""
    trial, time_ms = np.arange(start_ms.size), start_ms
    trials, times = [trial[:0]], [time_ms[:0]]
    while (inside := time_ms < stop_ms).any():
        trial, time_ms = trial[inside], time_ms[inside]
        trials.append(trial)
        times.append(time_ms)
        recovery, wait = rng.exponential(size=(2, trial.size))
        time_ms = time_ms + _DEAD_MS + _RECOVERY_MS * recovery + 1000 * wait / drive_per_s[trial]
    return np.concatenate(trials), np.concatenate(times)


def record(
    fibre: Fibre,
    *,
    rng: np.random.Generator,
    levels_db: Iterable[float] | None = None,
    rises_ms: Iterable[float] | None = None,
    duration_ms: float | None = None,
    n_trials: int | None = None,
    silent: bool = True,
) -> pd.DataFrame:
    """A spike table like that of `readers.read_spikes`. The defaults are the papers' protocol.

    Each rise time has a block of silent trials, unless `silent` is false. Times lie on a 10 µs
    clock, and run from the onset to 10 ms past the tone's end.
    """
    usual = rules()
    levels = [*(usual.levels_db if levels_db is None else levels_db), *[np.nan] * silent]
    rises = list(usual.rises_ms if rises_ms is None else rises_ms)
    duration = float(usual.duration_ms if duration_ms is None else duration_ms)
    n_trials = parameters.whole(usual.n_trials if n_trials is None else n_trials, "n_trials", low=1)
    grid = np.meshgrid(
        np.array(rises, float), np.array(levels, float), np.arange(n_trials) + 1, indexing="ij"
    )
    rise, level, number = (x.ravel() for x in grid)
    window_ms, sounding = duration + usual.after_ms, ~np.isnan(level)
    evoked = np.full(level.size, np.nan)
    evoked[sounding] = fibre.evoked_ms(checked(level[sounding], rise[sounding], duration), rng)

    rest_per_s = _drive_per_s(fibre.spont_per_s)
    trial, time_ms = refractory.spike_trains(
        [rest_per_s], dt_ms=_WARM_UP_MS + window_ms, n_trials=level.size, rng=rng,
        dead_ms=_DEAD_MS, recovery_ms=_RECOVERY_MS,
    )  # fmt: skip
    time_ms = time_ms - _WARM_UP_MS
    before = ~(time_ms >= evoked[trial])
    last_ms = np.full(level.size, -np.inf)
    np.maximum.at(last_ms, trial[before], time_ms[before])
    evoked = np.maximum(
        evoked, last_ms + _DEAD_MS + _RECOVERY_MS * rng.exponential(size=level.size)
    )
    # The sustained drive is half its most for a tone whose plateau fills the integrator in 20 ms.
    strength = 20 * peak_pressure_pa(level) ** fibre.q / fibre.t0_pa_ms
    drive = rest_per_s + fibre.driven_per_s * strength / (1 + strength) + 1e-9
    driven = _sustained(evoked, drive, min(duration + fibre.lmin_ms, window_ms), rng)

    kept = before & (time_ms >= 0)
    trial, time_ms = np.append(trial[kept], driven[0]), np.append(time_ms[kept], driven[1])
    empty = np.flatnonzero(np.bincount(trial, minlength=level.size) == 0)
    trial, time_ms = np.append(trial, empty), np.append(time_ms, np.full(empty.size, np.nan))
    order = np.argsort(trial, kind="stable")
    trial, time_ms = trial[order], np.round(time_ms[order], 2)
    # A silent trial's duration is its whole window.
    columns = {
        "rise_ms": rise,
        "level_db": level,
        "duration_ms": np.where(sounding, duration, window_ms),
        "trial": number,
    }
    return pd.DataFrame(
        {"fibre": fibre.name, **{k: v[trial] for k, v in columns.items()}, "time_ms": time_ms}
    )


def record_points(
    fibres: Iterable[Fibre], *, rng: np.random.Generator, rule: str = "2001", **protocol: object
) -> pd.DataFrame:
    """`latency.measure` of each fibre's spikes, of which only a few fibres' are held at a time."""
    fibres, tables = list(fibres), []
    for first in range(0, len(fibres), 32):
        spikes = [record(fibre, rng=rng, **protocol) for fibre in fibres[first : first + 32]]  # type: ignore[arg-type]
        tables.append(measure(pd.concat(spikes, ignore_index=True), rule=rule))
    return pd.concat(tables, ignore_index=True)


def group_delay_ms(cf_khz: np.ndarray | float) -> np.ndarray:
    """The cat's group delay (Goldstein et al. 1971), as the 2001 paper quotes it in Fig. 8."""
    law = printed.load(_PAPERS["2001"]).fig8
    return law.group_delay_ms * (1 + (law.group_corner_khz / np.asarray(cf_khz)) ** 2) ** 0.25


def _spontaneous_rates(population: printed.Table, n: int, rng: np.random.Generator) -> np.ndarray:
    """The printed share of each class. The spread within a class is assumed."""
    edges = np.round(np.cumsum(population.class_counts) * n / sum(population.class_counts))
    kind = np.searchsorted(edges, rng.permutation(n), side="right")
    (low, high), share = rules().class_edges_per_s, rng.random(n)
    rates = [
        np.maximum(share - 0.2, 0) / 0.8 * low,
        low * (high / low) ** share,
        high + share * (population.highest_spont_per_s - high),
    ]
    return np.choose(kind, rates)


def cohort(
    paper: str = "2001", *, rng: np.random.Generator, n_fibres: int | None = None
) -> list[Fibre]:
    """The 77 fibres of "1997" or the 89 of "2001", or `n_fibres` with the same make-up.

    Printed: the SR classes, the ranges of CF, threshold and delay, the mean leak at zero SR, the
    trial-to-trial jitter, and the directions in which threshold and delay change with CF and SR.
    Assumed: the shapes of those trends and the scatter about them.
    """
    first, second = (printed.load(name) for name in _PAPERS.values())
    population = printed.load(_PAPERS[parameters.choice(paper, "paper", _PAPERS)]).population
    n = (
        sum(population.class_counts)
        if n_fibres is None
        else parameters.whole(n_fibres, "n_fibres", low=1)
    )
    spont = _spontaneous_rates(population, n, rng)
    log_spont = np.log10(np.maximum(spont, 0.05))
    lowest, highest = population.cf_range_khz
    cf = lowest + (highest - lowest) * rng.beta(1.1, 1.5, n)
    best_from, best_to = second.fig8.best_cf_khz
    audiogram = 0.3 * np.maximum(np.log2(best_from / cf), 0) + 2.5 * np.maximum(
        np.log2(cf / best_to), 0
    )
    t0 = 10 ** (-2.2 - 0.75 * log_spont + audiogram + rng.normal(0, 0.3, n))
    t0 = np.clip(t0, *second.fig8.t0_range_pa_ms)
    extra_ms = 10 ** (-0.05 - 0.33 * log_spont + rng.normal(0, 0.2, n))
    lmin = second.methods.acoustic_delay_ms + group_delay_ms(cf) + extra_ms
    if n >= sum(population.class_counts):  # both papers have one very slow low-SR fibre
        lmin[np.argmin(spont)] = second.fig8.slowest_ms
    pc = second.fig9.intercept * rng.exponential(size=n) * t0 / second.methods.window_ms
    delay_sd = first.eq10.factor * lmin**first.eq10.exponent
    return [
        Fibre(
            f"sim-{i + 1:0{max(2, len(str(n)))}d}",
            lmin[i],
            t0[i],
            pc[i],
            1.0,
            spont[i],
            cf[i],
            first.fig11.nerve_k,
            delay_sd[i],
        )
        for i in range(n)
    ]


def example_tables() -> dict[str, pd.DataFrame]:
    """The example files: the spikes of three fibres to short tones, and their mean latencies."""
    rng = np.random.default_rng(0)
    fibres = [
        Fibre("sim-low", 3.5, 2e-2, driven_per_s=25),
        Fibre("sim-medium", 2.0, 2e-3, pc_pa=-1.5e-4, spont_per_s=4, driven_per_s=25),
        Fibre("sim-high", 1.6, 5e-4, spont_per_s=35, driven_per_s=25),
    ]
    protocol = {
        "levels_db": range(10, 91, 10),
        "rises_ms": [1.7, 4.2, 17, 42],
        "duration_ms": 100,
        "n_trials": 15,
    }
    spikes = pd.concat([record(f, rng=rng, **protocol) for f in fibres], ignore_index=True)  # type: ignore[arg-type]
    names = [
        "fibre",
        "level_db",
        "rise_ms",
        "duration_ms",
        "latency_ms",
        "latency_sd_ms",
        "response_probability",
        "spont_per_s",
    ]
    return {"latency_spikes.csv": spikes, "mean_latencies.csv": measure(spikes)[names].round(3)}
