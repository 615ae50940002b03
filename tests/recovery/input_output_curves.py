"""Simulated fibres that lock to a tone, for `input_output_curves`.

The true values are those of the steady spike rate, which refractoriness has already shaped: they
come from the period histogram of an endless tone, computed without noise.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from analysis_lib.analyses.input_output_curves import analyse
from tests.recovery.score import Condition, beside_truth

LEVEL_DB = 40.0
PEAK_PA = np.sqrt(2) * 20e-6 * 10 ** (LEVEL_DB / 20)
STEPS = 100  # in a cycle


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A fibre driven at `spont`·exp(`depth`·pressure/peak) spikes/s, and how it was recorded."""

    spont: float = 50
    depth: float = 1.5
    ceiling: float = np.inf  # at which the drive saturates
    compression: float = 1  # the power of the envelope that reaches the hair cell
    lift: float = 0  # the share of the drive that follows the envelope, and not the wave
    glide_cycles: float = 0  # by which the phase at the full level leads that at a faint one
    onset_peak: float = 0  # above the adapted drive, as a multiple of it
    decay_ms: float = 5
    dead_ms: float = 0.6
    recovery_ms: float = 0.6
    trial_sd: float = 0  # of ln drive
    latency_ms: float = 3
    freq_khz: float = 0.6
    stated_khz: float | None = None
    slip_ms: float = 0  # of the clock, in each trial
    jitter_ms: float = 0  # of each trial's recorded onset
    duration_ms: float = 100
    ramp_ms: float = 5
    linear_ramp: bool = False
    ramp_stated: bool = False
    n_trials: int = 50
    clock_ms: float = 0.01

    def drive(self, cycles, envelope):
        """In spikes/s."""
        swing = self.depth * envelope**self.compression
        gain = np.exp(swing * np.cos(2 * np.pi * cycles))
        drive = self.spont * ((1 - self.lift) * gain + self.lift * special.i0(swing))
        return drive / (1 + drive / self.ceiling)

    def spikes(self, rng):
        """The trial and time of each spike, with a row for each trial that has none."""
        step_ms = 1 / (self.freq_khz * STEPS)
        edges_ms = np.arange(-10, self.duration_ms + 20, step_ms)
        heard_ms = edges_ms[1:] - step_ms / 2 - self.latency_ms
        risen = np.clip(np.minimum(heard_ms, self.duration_ms - heard_ms) / self.ramp_ms, 0, 1)
        envelope = risen if self.linear_ramp else np.sin(np.pi / 2 * risen) ** 2
        cycles = heard_ms * self.freq_khz + self.glide_cycles * envelope + rng.uniform()
        drive = self.drive(cycles, envelope)
        drive *= 1 + self.onset_peak * envelope * np.exp(-heard_ms.clip(0) / self.decay_ms)
        due = np.r_[0, drive.cumsum()] * step_ms / 1000
        gain = rng.lognormal(-(self.trial_sd**2) / 2, self.trial_sd, self.n_trials)
        trial, ready_ms = np.arange(self.n_trials), np.full(self.n_trials, edges_ms[0])
        found, late_ms = [], self.slip_ms * trial
        if self.jitter_ms:
            late_ms = late_ms + rng.normal(0, self.jitter_ms, self.n_trials)
        while trial.size:
            target = np.interp(ready_ms, edges_ms, due) + rng.exponential(1 / gain[trial])
            trial, time_ms = (
                trial[target < due[-1]],
                np.interp(target, due, edges_ms)[target < due[-1]],
            )
            found.append((trial, time_ms + late_ms[trial]))
            ready_ms = time_ms + self.dead_ms + rng.exponential(self.recovery_ms, trial.size)
        trial, time_ms = np.concatenate(found, axis=1)
        empty = np.setdiff1d(np.arange(self.n_trials), trial)
        time_ms = np.r_[np.floor(time_ms / self.clock_ms) * self.clock_ms, empty * np.nan]
        table = pd.DataFrame({"trial": np.r_[trial, empty].astype(int) + 1, "time_ms": time_ms})
        return table.sort_values("trial", kind="stable")

    def table(self, rng, n_fibres):
        table = pd.concat(self.spikes(rng).assign(fibre=f"f{i}") for i in range(n_fibres))
        tone = {"freq_khz": self.stated_khz or self.freq_khz, "duration_ms": self.duration_ms}
        tone |= {"rise_ms": self.ramp_ms} if self.ramp_stated else {}
        return table.assign(level_db=LEVEL_DB, **tone).reset_index(drop=True)

    def steady_rate(self, n=1000):
        """One cycle of rate = drive × (1 − the chance that an earlier spike still blocks)."""
        drive, step_ms = self.drive((np.arange(n) + 0.5) / n, 1.0), 1 / (self.freq_khz * n)
        lag_ms = np.arange(n * int(20 * self.freq_khz + 1)) * step_ms
        blocked = np.exp(-(lag_ms - self.dead_ms).clip(0) / max(self.recovery_ms, 1e-9))
        blocked[0] /= 2
        kernel = blocked.reshape(-1, n).sum(axis=0) * step_ms / 1000
        earlier = kernel[np.subtract.outer(np.arange(n), np.arange(n)) % n]
        return np.linalg.solve(np.eye(n) + drive[:, None] * earlier, drive)

    def truth(self):
        rate = self.steady_rate()
        angle = 2 * np.pi * np.arange(rate.size) / rate.size
        mean = rate @ np.exp(1j * angle) / rate.sum()
        pressure = np.cos(angle - np.angle(mean))

        def fitted(degree):
            powers = np.vander(pressure, degree + 1, increasing=True)
            start = np.linalg.lstsq(powers, np.log(rate))[0]
            return optimize.fsolve(lambda b: (np.exp(powers @ b) - rate) @ powers, start)

        (log_r0, depth), bend = fitted(1), fitted(2)[2]
        return {
            "vector_strength": abs(mean),
            "alpha_per_pa": depth / PEAK_PA,
            "r0_per_s": np.exp(log_r0),
            "bend": bend,
        }

    def __call__(self, rng, n_fibres):
        batches = np.diff(np.r_[0:n_fibres:20, n_fibres])
        results = pd.concat(analyse(self.table(rng, n))["results"] for n in batches)
        truth = self.truth()
        # A bend near 0 has no percent, so it is scored as a part of the whole span of ln rate.
        span = 2 * truth["alpha_per_pa"] * PEAK_PA
        results[["bend", "bend_low", "bend_high"]] += span - truth["bend"]
        return beside_truth(results, **truth | {"bend": span})


@dataclass(frozen=True, kw_only=True)
class Histogram(Recording):
    """The same fibre's steady response, given only as a period histogram."""

    bins: int = 32
    exposure_stated: bool = True

    def table(self, rng, n_fibres):
        rate, exposure_s = (
            self.steady_rate(960),
            self.n_trials * self.duration_ms / 1000 / self.bins,
        )
        turned = [np.roll(rate, shift) for shift in rng.integers(rate.size, size=n_fibres)]
        counts = rng.poisson(exposure_s * np.reshape(turned, (n_fibres, self.bins, -1)).mean(2))
        fibre, bin_ = np.divmod(np.arange(counts.size), self.bins)
        table = pd.DataFrame({"fibre": fibre, "phase_cycles": (bin_ + 0.5) / self.bins})
        table = table.assign(rate_per_s=counts.ravel() / exposure_s, level_db=LEVEL_DB)
        stated = {"exposure_s": exposure_s} if self.exposure_stated else {}
        return table.assign(freq_khz=self.freq_khz, **stated)


SHORT = {"duration_ms": 25, "ramp_ms": 2.5, "n_trials": 200}
LOW_SPONT = {"spont": 2, "depth": 5}
CONDITIONS = [
    Condition("100 ms, ramps stated", Recording(ramp_stated=True)),
    Condition("50 ms, 10 ms ramps", Recording(duration_ms=50, ramp_ms=10), quick=True),
    Condition("50 ms, 20 ms ramps", Recording(duration_ms=50, ramp_ms=20, n_trials=200)),
    Condition("100 ms, 20 ms linear ramps", Recording(ramp_ms=20, linear_ramp=True)),
    Condition("25 ms, 5 ms latency", Recording(**SHORT, latency_ms=5), quick=True),
    Condition("25 ms, 8 ms latency, 250 Hz", Recording(**SHORT, latency_ms=8, freq_khz=0.25)),
    Condition(
        "1 s, 1 ms ramps and latency",
        Recording(duration_ms=1000, ramp_ms=1, latency_ms=1, n_trials=10),
    ),
    Condition("10 trials", Recording(n_trials=10)),
    Condition("10 trials of 50 ms, 2/s", Recording(**LOW_SPONT, duration_ms=50, n_trials=10)),
    Condition("2,000 trials of 50 ms", Recording(duration_ms=50, n_trials=2000)),
    Condition("0.1/s, 10 ms ramps", Recording(spont=0.1, depth=8.5, ramp_ms=10)),
    Condition("100/s, weak locking", Recording(spont=100, depth=0.4, n_trials=100)),
    Condition("locking at the limit of detection", Recording(depth=0.35), usable=False),
    Condition("fast adaptation", Recording(onset_peak=4, ramp_ms=2.5)),
    Condition(
        "slow adaptation, 10 ms ramps",
        Recording(onset_peak=2, decay_ms=15, ramp_ms=10, duration_ms=200),
    ),
    Condition(
        "saturated and compressed", Recording(depth=5, ceiling=800, compression=0.3, onset_peak=2)
    ),
    Condition("3 kHz, rate lifted", Recording(spont=10, depth=4, lift=0.6, freq_khz=3)),
    Condition("excitability varies by trial", Recording(trial_sd=0.4, dead_ms=0, recovery_ms=0)),
    Condition(
        "1 kHz, 0.1 ms clock", Recording(**LOW_SPONT, freq_khz=1, clock_ms=0.1, n_trials=200)
    ),
    Condition(
        "613.5 Hz stated as 613, 1 s",
        Recording(freq_khz=0.6135, stated_khz=0.613, duration_ms=1000, n_trials=10),
    ),
    Condition("1,024 Hz stated as 1,000", Recording(freq_khz=1.024, stated_khz=1), quick=True),
    Condition("a drift of a tenth of a cycle", Recording(freq_khz=0.601, stated_khz=0.6)),
    Condition("clock slips 10 µs a trial", Recording(slip_ms=0.01)),
    Condition("onsets jitter by 30 µs, 1 kHz", Recording(jitter_ms=0.03, freq_khz=1, depth=2.5)),
    Condition(
        "the phase glides on 10 ms ramps",
        Recording(glide_cycles=0.3, ramp_ms=10, duration_ms=50, depth=3, spont=20, n_trials=200),
    ),
    Condition(
        "weak locking after a huge onset",
        Recording(depth=0.6, onset_peak=100, decay_ms=1, ramp_ms=1, freq_khz=0.3, n_trials=100),
    ),
    Condition(
        "about ten spikes", Recording(spont=2, depth=4, duration_ms=50, n_trials=10), usable=False
    ),
    Condition("histogram, saturated", Histogram(depth=5, ceiling=800, n_trials=1000)),
    Condition("histogram without counts", Histogram(spont=0.5, depth=6, exposure_stated=False)),
    Condition("8 bins at the limit of detection", Histogram(depth=0.35, bins=8), usable=False),
]
