"""1,000 leaky-integrator fits of 60 stimuli: one batched call against a loop over scipy."""

import time

import numpy as np

from analysis_lib import acoustics, latency
from tests.literal import latency as literal

N_FITS, N_LOOPED, TARGET = 1000, 100, 30


def problems():
    """Fibres with thresholds over two decades, with leaks and gains, and 10% noise."""
    rng = np.random.default_rng(0)
    grid = np.meshgrid(np.arange(0.0, 91, 10), [1.7, 4.2, 8.5, 17, 42, 85])
    above_db, rise = (x.ravel() for x in grid)
    t0 = 10 ** rng.uniform(-3.7, -1.7, (N_FITS, 1))
    level = acoustics.level_db(t0 / 30) + above_db  # so that all 60 tones get a response
    values = {
        "lmin_ms": rng.uniform(1.2, 4, t0.shape),
        "t0_pa_ms": t0,
        "pc_pa": t0 / 30 * rng.uniform(-0.4, 0.6, t0.shape),
    }
    exact = latency.predict("leaky", level, rise, 200, **values)
    return level, rise, exact * np.exp(rng.normal(0, 0.1, exact.shape))


def looped(level, rise, measured):
    """One search per fibre, from a start read off the data. The batched call tries six."""
    costs = []
    for levels, latencies in zip(level, measured, strict=True):
        lmin, tones = (
            0.8 * latencies.min(),
            [(a, b, 200.0) for a, b in zip(levels, rise, strict=True)],
        )
        filled = [
            literal.plateau_pa(tone[0]) * literal.area(min(t - lmin, 200), *tone[1:])
            for tone, t in zip(tones, latencies, strict=True)
        ]
        costs.append(literal.fit("leaky", tones, latencies, [lmin, np.log(filled).mean(), 0])[1])
    return np.array(costs)


def best_time(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def run() -> list[dict]:
    level, rise, measured = problems()
    ours, fits = best_time(lambda: latency.fit_arrays("leaky", level, rise, 200, measured), 5)
    part, costs = best_time(lambda: looped(level[:N_LOOPED], rise, measured[:N_LOOPED]), 3)
    theirs = part * N_FITS / N_LOOPED
    excess = fits["objective"].to_numpy()[:N_LOOPED] / costs - 1
    same = bool((fits["status"] == "ok").all() and (excess < 1e-6).all())
    return [
        {
            "work": "1,000 leaky-integrator fits of 60 stimuli each",
            "against": "a loop over scipy's least_squares with brentq",
            "target": f"{TARGET}× faster, and no worse a minimum",
            "ratio": theirs / ours,
            "met": same and theirs / ours >= TARGET,
            "detail": (
                f"{ours:.2f} s against {theirs:.1f} s. The loop was timed on {N_LOOPED} fits and "
                f"scaled. Of those, our minimum is higher in {np.sum(~(excess < 1e-6))} and lower "
                f"in {np.sum(excess < -1e-6)}, by more than one part in a million."
            ),
        }
    ]


if __name__ == "__main__":
    for row in run():
        print(row)
