"""Fibres of known threshold and delay, with several kinds of jitter, failure and refractoriness.

A fibre's truth is what its latencies scatter about. That is their mean under some laws of jitter
and their median under others, and the analysis is not told which.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis_lib.analyses.first_spike_latency import analyse
from tests.recovery.score import Condition, beside_truth

LEAD_MS = 20.0  # of spontaneous firing before each onset, which no file shows
MODELS = {
    "integration": {"t0_pa_ms": 2e-3},
    "leaky": {"t0_pa_ms": 2e-3, "pc_pa": -2e-4},
    "free_exponent": {"t0_pa_ms": 1e-5, "q": 2.0},
    "pressure": {"threshold_pa": 1e-3},
    "acceleration": {"sensitivity": 4.5},
}


@dataclass(frozen=True)
class Fibre:
    """A kind of fibre, and how it is recorded."""

    model: str = "integration"
    spont_per_s: float = 0
    jitter: str = "noisy threshold"
    n_trials: int = 20
    levels_db: tuple = tuple(range(10, 91, 10))
    rises_ms: tuple = (1.7, 4.2, 17, 42)
    duration_ms: float = 100
    lmin_ms: float = 2
    locked_ms: float = 0  # the period of a low tone, to whose cycles the spikes keep
    failures: bool = False  # whatever the latency: 5% of trials, and more near threshold
    recovery_ms: float = 0.6  # the mean, after a dead time of 0.75 ms
    lost: bool = False  # whether refractoriness removes the evoked spike, or else delays it
    sustained_per_s: float = 50
    n_silent: int = 50
    table: str = "spikes"  # or "first spikes", "means" or "bare means"

    def trigger_ms(self, level_db, rise_ms, factor):
        """When the tone reaches `factor` times the threshold; infinite if it never does."""
        truth, peak_pa = MODELS[self.model], 20e-6 * np.sqrt(2) * 10 ** (level_db / 20)
        if self.model == "acceleration":
            acceleration = peak_pa / 2 * (1000 * np.pi / rise_ms) ** 2
            return 13300 / (np.log10(acceleration / factor) + truth["sensitivity"]) ** 4
        time = np.append(0, np.geomspace(0.005, self.duration_ms, 2000))
        edge = np.minimum(np.minimum(time, self.duration_ms - time) / rise_ms, 1)
        pressure = peak_pa * np.sin(np.pi / 2 * edge) ** 2
        if self.model == "pressure":
            reached, threshold = pressure, truth["threshold_pa"]
        else:
            inflow = pressure ** truth.get("q", 1) + truth.get("pc_pa", 0)
            reached = np.append(0, np.cumsum((inflow[1:] + inflow[:-1]) / 2 * np.diff(time)))
            threshold = truth["t0_pa_ms"]
        return np.interp(threshold * factor, np.maximum.accumulate(reached), time, right=np.inf)

    def evoked_ms(self, level_db, rise_ms, n, rng):
        factor = np.ones(n)
        if self.jitter == "noisy threshold":
            factor = rng.lognormal(0, 0.25, n)
        elif self.jitter == "mean threshold":
            factor = rng.lognormal(-(0.25**2) / 2, 0.25, n)
        elif events := {"one event": 1, "four events": 4}.get(self.jitter):
            factor = rng.gamma(events, 1 / events, n)
        time = self.trigger_ms(level_db, rise_ms, factor)
        comes = np.isfinite(time)
        latency = self.lmin_ms + np.where(comes, time, 0)
        if self.locked_ms:
            phase_ms = rng.uniform(0, self.locked_ms)  # it changes with the level
            latency = np.round((latency - phase_ms) / self.locked_ms) * self.locked_ms + phase_ms
        if self.jitter == "Gaussian":
            latency += rng.normal(0, 0.1 + 0.05 * latency)
        elif self.jitter == "log-normal":
            latency *= rng.lognormal(0, 0.15, n)
        elif self.jitter == "gamma":
            shape = 200 / latency  # the spread grows faster than the latency
            latency *= rng.gamma(shape, 1 / shape)
        else:
            latency += rng.normal(0, 0.08, n)
        if self.failures:
            comes &= rng.random(n) < 0.95 / (1 + (time / 40) ** 2)
        return np.where(comes, latency, np.inf)

    def trains(self, evoked_ms, rng):
        """Trial numbers and spike times: spontaneous, then the evoked spike, then sustained."""
        rest = self.spont_per_s / (1000 - self.spont_per_s * (0.75 + self.recovery_ms)) + 1e-12
        trial, now = np.arange(evoked_ms.size), np.full(evoked_ms.size, -LEAD_MS)
        trials, times = [], []
        while trial.size:
            evoked = evoked_ms[trial]
            ready = now + 0.75 + rng.exponential(self.recovery_ms, trial.size)
            is_driven = (ready >= evoked) & (ready < self.duration_ms)
            drive = rest + is_driven * self.sustained_per_s / 1000
            is_due = ready < evoked if self.lost else now < evoked
            due = np.where(is_due, np.maximum(evoked, ready), np.inf)
            now = np.minimum(ready + rng.exponential(1 / drive), due)
            trial, now = (x[now < self.duration_ms + 10] for x in (trial, now))
            trials.append(trial[now >= 0])
            times.append(now[now >= 0])
        return np.concatenate(trials), np.concatenate(times)

    def record(self, name, rng):
        """One fibre's spikes. Its levels are shifted, so that thresholds fall anywhere between."""
        shift_db = rng.uniform(-5, 5)
        tones = [(db + shift_db, rise) for rise in self.rises_ms for db in self.levels_db]
        evoked = [self.evoked_ms(*tone, self.n_trials, rng) for tone in tones]
        rows = [(*tone, trial) for tone in tones for trial in range(self.n_trials)]
        rows += [(np.nan, self.rises_ms[0], trial) for trial in range(self.n_silent)]
        trials = pd.DataFrame(rows, columns=["level_db", "rise_ms", "trial"])
        trial, time = self.trains(np.concatenate([*evoked, np.full(self.n_silent, np.inf)]), rng)
        spikes = pd.Series(time.round(2), trial, name="time_ms").sort_index(kind="stable")
        if self.table != "spikes":
            spikes = spikes[~spikes.index.duplicated()]
        return trials.join(spikes).assign(fibre=name, duration_ms=self.duration_ms)

    def data(self, rng, n_fibres):
        spikes = pd.concat([self.record(f"f{i:04}", rng) for i in range(n_fibres)])
        if "means" not in self.table:
            return spikes.reset_index(drop=True)
        tones = spikes.groupby(["fibre", "level_db", "rise_ms", "duration_ms"]).time_ms
        means = tones.mean().to_frame("latency_ms")
        if self.table == "means":
            means["response_probability"] = tones.count() / tones.size()
            means["spont_per_s"] = self.spont_per_s
        return means.reset_index()

    def __call__(self, rng, n_fibres):
        return self.scored(analyse(self.data(rng, n_fibres))["results"])

    def scored(self, results):
        own = results[results.model == self.model]
        truths = {"lmin_ms": self.lmin_ms, **MODELS[self.model]}
        if self.model == "free_exponent":
            del truths["t0_pa_ms"]  # its unit changes with the estimate of q
        return beside_truth(own, **truths)


FINE, COARSE = tuple(range(10, 91, 5)), (20, 40, 60, 80)
FIVE_TONES = Fibre(jitter="Gaussian", levels_db=(15, 30, 50, 70, 90), rises_ms=(3,))
CONDITIONS = [
    Condition("0/s, noisy threshold", Fibre()),
    Condition("5/s, gamma jitter", Fibre(spont_per_s=5, jitter="gamma")),
    Condition("60/s, noisy threshold", Fibre(spont_per_s=60), quick=True),
    Condition("60/s, four random events", Fibre(spont_per_s=60, jitter="four events")),
    Condition("100/s, Gaussian jitter", Fibre(spont_per_s=100, jitter="Gaussian")),
    Condition(
        "60/s, log-normal jitter, 10 trials, no silence",
        Fibre(spont_per_s=60, jitter="log-normal", n_trials=10, n_silent=0),
    ),
    Condition(
        "30/s, 2,000 trials, first spikes alone",
        Fibre("integration", 30, "gamma", 2000, COARSE, (1.7, 17), table="first spikes"),
    ),
    Condition("20/s, failures", Fibre(spont_per_s=20, jitter="Gaussian", failures=True)),
    Condition(
        "80/s, slow recovery, spikes lost",
        Fibre(spont_per_s=80, recovery_ms=2, lost=True, sustained_per_s=200, duration_ms=50,
              rises_ms=(1.7, 4.2, 17)),
    ),
    Condition("40/s, 20 dB steps", Fibre(spont_per_s=40, levels_db=COARSE, lmin_ms=4)),
    Condition(
        "40/s, one rise time, 5 dB steps",
        Fibre(spont_per_s=40, jitter="log-normal", levels_db=FINE, rises_ms=(2.5,)),
    ),
    Condition("60/s, T0 is the mean threshold", Fibre(spont_per_s=60, jitter="mean threshold")),
    Condition("10/s, one random event", Fibre(spont_per_s=10, jitter="one event")),
    Condition("40/s, locked to 1 kHz", Fibre(spont_per_s=40, locked_ms=1)),
    Condition("40/s, one rise time", Fibre(spont_per_s=40, rises_ms=(3,))),
    Condition("0/s, five tones", FIVE_TONES),
    Condition("leak, 0/s", Fibre("leaky", jitter="log-normal")),
    Condition("leak, 20/s", Fibre("leaky", 20, n_trials=30, levels_db=FINE[:11]), quick=True),
    Condition("energy, 60/s", Fibre("free_exponent", 60, "gamma")),
    Condition("fixed pressure, 30/s", Fibre("pressure", 30)),
    Condition("acceleration, 30/s", Fibre("acceleration", 30, "Gaussian")),
    Condition("means, 0/s, rate not given", Fibre(table="bare means")),
    Condition(
        "means, 0/s, rate not given, one rise time", Fibre(table="bare means", rises_ms=(3,))
    ),
    Condition("means, 0/s, noisy threshold", Fibre(table="means")),
    Condition("means, 30/s", Fibre(spont_per_s=30, jitter="gamma", table="means")),
    Condition("means, 5/s", Fibre(spont_per_s=5, jitter="gamma", table="means")),
    Condition("means, 60/s", Fibre(spont_per_s=60, table="means"), usable=False),
    Condition(
        "means, 20/s, rate not given", Fibre(spont_per_s=20, table="bare means"), usable=False
    ),
]  # fmt: skip
