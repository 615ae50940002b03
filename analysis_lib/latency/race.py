"""The race for the first spike, between the spike that a tone evokes and spontaneous ones.

In a trial the tone evokes a spike with a probability p, at a time with a distribution F, unless a
spontaneous spike, at a rate r, has come first. So the chance of no spike until t is

    exp(-rt) (1 - p F(t)).

Each tone's p and F are fitted to its single trials by maximum likelihood, in rounds that take turns
to weigh each spike as evoked or spontaneous and to refit (Dempster, Laird and Rubin's EM).

F is taken to be log-normal, but only for the weighing and for the spikes that were not seen. The
latency is then the plain mean of the evoked spikes, so another shape of jitter hardly moves it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

_ROUNDS = 16
_QUANTILES = (0.25, 0.5, 0.7, 0.87, 1)  # of a tone's first spikes: where its search may start
_FIRST_SD, _FIRST_P = 0.15, 0.99  # the SD is that of log latency
_LEAST_SD = 0.01  # on a coarse clock, all of a tone's spikes can have one time
_BORROWED_TRIALS = 8  # a few trials say little of a tone's jitter: its fibre's counts as so many
_PRIOR_RESPONSES, _PRIOR_FAILURES = 10.0, 0.05  # a tone is presumed not to fail until it does
_GIVEN_SPIKES = 100  # the given rate counts as so many: it is trusted to 10%
_STRAY_PER_MS = 1e-3  # even in a silent fibre, a spike far from all others is not the response


class Trials(NamedTuple):
    """First spikes, sorted by tone and time. A trial without one has the time of its end."""

    tone: np.ndarray
    time_ms: np.ndarray
    fired: np.ndarray
    weight: np.ndarray  # how many trials each entry stands for

    def total(self, values: np.ndarray | float) -> np.ndarray:
        return np.bincount(self.tone, self.weight * values)

    def rank(self) -> np.ndarray:
        """Each entry's place within its tone, from 0."""
        return np.arange(self.tone.size) - np.searchsorted(self.tone, self.tone)


class _Weighed(NamedTuple):
    """What each trial says of its evoked spike, given its tone's present fit."""

    z: np.ndarray  # the trial's time, in SDs from the tone's centre
    hazard: np.ndarray  # of the normal distribution there
    later: np.ndarray  # 1 - F
    seen: np.ndarray  # the probability that the first spike was the evoked one
    hidden: np.ndarray  # that the evoked spike was still to come
    failed: np.ndarray  # that there was none
    log_ratio: np.ndarray  # of the likelihood to that of spontaneous firing alone


def _thinned(tone: np.ndarray, time_ms: np.ndarray, fired: np.ndarray, most: int = 50) -> Trials:
    """The trials in order. Of many, each run of neighbours in time is replaced by its mean."""
    order = np.lexsort((time_ms, fired, tone))
    every = Trials(tone[order], time_ms[order], fired[order], np.ones(tone.size))
    run = every.rank() * most // np.bincount(tone)[every.tone]
    new = np.diff([every.tone, every.fired, run], prepend=-1).any(axis=0)
    firsts = np.flatnonzero(new)
    weight = np.diff(firsts, append=tone.size)
    mean_ms = np.maximum(np.add.reduceat(every.time_ms, firsts) / weight, 1e-3)
    runs = Trials(every.tone[firsts], mean_ms, every.fired[firsts], weight)
    order = np.lexsort((runs.time_ms, runs.tone))
    return Trials._make(column[order] for column in runs)


def _weigh(
    trials: Trials, centre: np.ndarray, sd: np.ndarray, p: np.ndarray, per_ms: np.ndarray
) -> _Weighed:
    centre, sd, p, per_ms = (x[trials.tone] for x in (centre, sd, p, per_ms))
    z = np.clip((np.log(trials.time_ms) - centre) / sd, -30, 30)
    later, density = scipy.special.ndtr(-z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    waiting = 1 - p + p * later
    evoked = trials.fired * p * density / (sd * trials.time_ms * per_ms)
    ratio = evoked + waiting
    return _Weighed(
        z, density / later, later, evoked / ratio, p * later / ratio, (1 - p) / ratio, np.log(ratio)
    )


def _start(trials: Trials, sd: np.ndarray, p: np.ndarray, per_ms: np.ndarray) -> np.ndarray:
    """Each tone's likeliest centre among a few: chance clusters make false maxima."""
    firsts = np.flatnonzero(trials.rank() == 0)
    last = np.maximum(np.bincount(trials.tone, trials.fired) - 1, 0)
    tries = np.log(trials.time_ms[firsts + np.rint(np.outer(_QUANTILES, last)).astype(int)])
    scores = [trials.total(_weigh(trials, centre, sd, p, per_ms).log_ratio) for centre in tries]
    return tries[np.argmax(scores, axis=0), np.arange(firsts.size)]


def _usual_sd(
    fibre: np.ndarray, centre: np.ndarray, sd: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Each tone's jitter by its fibre's power law of jitter against latency."""

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(fibre, weight * values) / np.bincount(fibre, weight))[fibre]

    x, y = centre - mean(centre), np.log(sd)
    slope = mean(x * y) / (mean(x * x) + 0.05)
    return np.clip(np.exp(mean(y) + slope * x), _LEAST_SD, 1)


def fit(
    tone: np.ndarray,
    first_ms: np.ndarray,
    window_ms: np.ndarray,
    fibre: np.ndarray,
    spont_per_s: np.ndarray,
) -> pd.DataFrame:
    """One row per tone. The first three arrays have an entry per trial, the others per tone.

    `tone` and `fibre` are numbers from 0. The rate is refined too, and may be unknown. The columns:

    - `mean_ms`, `median_ms` and `log_sd`: of the evoked spike's time;
    - `log_sem`: the standard error of the mean, as a share of it. It errs high, by up to a half,
      where most first spikes are spontaneous;
    - `probability`: that the tone evokes a spike;
    - `evidence`: twice the log likelihood ratio against spontaneous firing alone.
    """
    fired = np.isfinite(first_ms)
    trials = _thinned(tone, np.where(fired, first_ms, window_ms), fired)
    total, n_trials = trials.total, trials.total(1)
    per_ms = given = np.fmax(spont_per_s / 1000, _STRAY_PER_MS)
    n_given = np.where(np.isnan(spont_per_s), 0.1, _GIVEN_SPIKES)
    waited_ms = np.bincount(fibre, total(trials.time_ms))[fibre]
    sd = usual_sd = np.full(fibre.size, _FIRST_SD)
    p = np.full(fibre.size, _FIRST_P)
    centre = _start(trials, sd, p, per_ms)
    for _ in range(_ROUNDS):
        z, hazard, later, seen, hidden, failed, _log_ratio = _weigh(trials, centre, sd, p, per_ms)
        n_seen = total(seen)
        # A spontaneous spike says only that the evoked one would have been later.
        information = total(seen + hidden * hazard * (hazard - z)) + 0.5
        step = np.clip(total(seen * z + hidden * hazard) / information, -1, 1)
        squares = np.maximum(total(seen * z * z + hidden * hazard * z) - n_seen * step**2, 0)
        spare = np.maximum(n_seen - 1, 1e-6)
        variance = (sd**2 * squares + _BORROWED_TRIALS * usual_sd**2) / (spare + _BORROWED_TRIALS)
        centre, sd = centre + sd * step, np.clip(np.sqrt(variance), _LEAST_SD, 1.5)
        n_failed = total(failed * (1 - later)) + _PRIOR_FAILURES
        p = 1 - n_failed / (n_failed + n_seen + _PRIOR_RESPONSES)
        usual_sd = _usual_sd(fibre, centre, sd, spare * (n_seen / n_trials) ** 2 + 1e-12)
        n_spontaneous = np.bincount(fibre, total(trials.fired - seen))[fibre]
        per_ms = np.fmax((n_spontaneous + n_given) / (waited_ms + n_given / given), _STRAY_PER_MS)

    z, hazard, later, seen, hidden, failed, log_ratio = _weigh(trials, centre, sd, p, per_ms)
    n_seen, n_evoked = total(seen) + 1e-9, total(seen + hidden) + 1e-300
    hidden_ms = np.exp(centre + sd**2 / 2)[trials.tone] * scipy.special.ndtr(sd[trials.tone] - z)
    mean_ms = total(seen * trials.time_ms + hidden * hidden_ms / later) / n_evoked
    return pd.DataFrame(
        {
            "mean_ms": mean_ms,
            "median_ms": np.exp(centre),
            "log_sd": sd,
            # Where spontaneous spikes are many, some are also mistaken for evoked ones.
            "log_sem": np.maximum(sd, usual_sd) * np.sqrt(n_trials) / n_seen,
            "probability": n_seen / (n_seen + total(failed * (1 - later))),
            "evidence": 2 * total(log_ratio),
        }
    )
