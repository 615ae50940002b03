"""A million spikes in 20,000 trials: `spikes.psth` beside pynapple and Elephant.

Every side starts from its own spike containers, built beforehand, and only the histogram is
timed. The ratio is against the fastest of the peers' documented routes from trials to a PSTH.
Those keep the trials apart, which `spikes.psth` does not need to. So the detail also times each
peer on all trials pooled into one train.
"""

import time
from collections.abc import Callable

import numpy as np

from analysis_lib import spikes

N_SPIKES, N_TRIALS, TARGET = 1_000_000, 20_000, 30
WINDOW_MS, BIN_MS, PERIOD_MS, TICKS_PER_MS = 100, 0.1, 128, 100
N_BINS = round(WINDOW_MS / BIN_MS)


def best(call: Callable[[], np.ndarray], repeats: int) -> tuple[float, np.ndarray]:
    """The least CPU time in seconds, and the answer. With repeats, compiling does not count."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        answer = call()
        seconds.append(time.process_time() - start)
    return min(seconds), np.rint(answer).astype(int).ravel()


def peers(trial: np.ndarray, times_ms: np.ndarray) -> dict[str, Callable[[], np.ndarray]]:
    import neo
    import pynapple as nap
    import quantities as pq
    from elephant.statistics import time_histogram

    onsets_s = 1 + np.arange(N_TRIALS) * PERIOD_MS / 1000
    window_s, bin_s = WINDOW_MS / 1000, BIN_MS / 1000
    support = nap.IntervalSet(0, onsets_s[-1] + 1)
    unit = nap.Ts(onsets_s[trial] + times_ms / 1000, time_support=support)
    events, epochs = nap.Ts(onsets_s), nap.IntervalSet(onsets_s, onsets_s + window_s)
    trains = [
        neo.SpikeTrain(part, units="ms", t_stop=WINDOW_MS)
        for part in np.split(times_ms, np.searchsorted(trial, np.arange(1, N_TRIALS)))
    ]

    pooled = neo.SpikeTrain(times_ms, units="ms", t_stop=WINDOW_MS)

    def count_pooled() -> np.ndarray:
        window = nap.IntervalSet(0, window_s)
        return nap.Ts(np.sort(times_ms) / 1000, time_support=window).count(bin_s).values

    def perievent() -> np.ndarray:
        aligned = nap.compute_perievent(unit, events, window=(0, window_s))
        return aligned.count(bin_s).values.sum(axis=1)

    return {
        "pynapple build_tensor": lambda: nap.build_tensor(unit, epochs, bin_s).sum(axis=0),
        "pynapple compute_perievent": perievent,
        "Elephant time_histogram": lambda: time_histogram(trains, BIN_MS * pq.ms).magnitude,
        "pynapple on pooled times": count_pooled,
        "Elephant on pooled times": lambda: time_histogram([pooled], BIN_MS * pq.ms).magnitude,
    }


def run() -> list[dict]:
    rng, per_trial = np.random.default_rng(0), WINDOW_MS * TICKS_PER_MS
    trial, ticks = np.divmod(np.sort(rng.choice(N_TRIALS * per_trial, N_SPIKES, False)), per_trial)
    times_ms = ticks / TICKS_PER_MS  # a 10 µs clock: one spike in ten lies on an edge
    exact = np.bincount(ticks // round(BIN_MS * TICKS_PER_MS), minlength=N_BINS)

    def ours() -> np.ndarray:
        rate = spikes.psth(times_ms, n_trials=N_TRIALS, bin_ms=BIN_MS, window_ms=(0, WINDOW_MS))
        return rate.values * N_TRIALS * BIN_MS / 1000

    own_s, counts = best(ours, 30)
    assert np.array_equal(counts, exact), "spikes.psth is not exact"
    seconds, details = {}, [f"spikes.psth {1000 * own_s:.1f} ms, exact"]
    for name, call in peers(trial, times_ms).items():
        seconds[name], counts = best(call, 1 if "perievent" in name else 3)  # far the slowest
        moved = int(np.abs(np.cumsum(counts - exact)).sum())
        assert moved <= N_SPIKES / 10, f"{name} differs by more than the spikes on edges"
        verdict = f"{moved} spikes in the wrong bin" if moved else "exact"
        details.append(f"{name} {1000 * seconds[name]:.0f} ms, {verdict}")
    fastest = min((name for name in seconds if "pooled" not in name), key=seconds.__getitem__)
    ratio = seconds[fastest] / own_s
    return [
        {
            "work": "spikes.psth, a million spikes in 20,000 trials, 100 ms in 0.1 ms bins",
            "against": f"{fastest}, the fastest documented route",
            "target": f"{TARGET}× faster",
            "ratio": ratio,
            "met": ratio >= TARGET,
            "detail": "; ".join(details),
        }
    ]


if __name__ == "__main__":
    print(*run(), sep="\n")
