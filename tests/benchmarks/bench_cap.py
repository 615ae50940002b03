"""`cap.simulate` beside the literal appendix, and beside a spiking model of the nerve."""

import time
from collections.abc import Callable

import numpy as np

from analysis_lib import acoustics, cap
from tests.literal import cap_1993

LEVELS_DB = np.arange(11, 72, 10)
WORK = "cap.simulate, 1993 model, 7 levels × 2 polarities, no cache"
CFS_HZ = np.geomspace(250, 34_000, 100)
SPONT_PER_S = {60.0: 25, 15.0: 9, 1.0: 6}  # the three classes, with their shares of 40 fibres
CLICKS = 50
SWEEP_MS = 10  # the span of the result; a real interval between clicks would cost the peer more
EVERY = 10  # the peer is timed on every tenth CF, and its time scaled up


def best_seconds(call: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    return min(seconds)


def ours_seconds() -> float:
    return best_seconds(lambda: cap.simulate(LEVELS_DB), 30)


def literal() -> np.ndarray:
    return np.array([[cap_1993.cap(level, m) for m in (1, -1)] for level in LEVELS_DB.tolist()])


def spiking(cfs_hz: np.ndarray) -> np.ndarray:
    """Bruce, Erfani and Zilany's cat fibres, summed and convolved with the same unit response."""
    import brucezilany as bz

    bz.set_seed(1)
    samples, step_s = SWEEP_MS * 100, 1e-5
    response = cap.UnitResponse()(np.arange(-100, 101) / 100)
    waves = np.empty((LEVELS_DB.size, 2, samples))
    for i, j in np.ndindex(waves.shape[:2]):
        # A 100 µs click; 0 dB nSL is taken as 30 dB peak-equivalent SPL.
        click = np.full(10, (1, -1)[j] * acoustics.peak_pressure_pa(LEVELS_DB[i] + 30))
        stimulus = bz.stimulus.Stimulus(click, 100_000, SWEEP_MS / 1000)
        spikes = np.zeros(samples)
        for cf in cfs_hz:
            hair_cell = bz.inner_hair_cell(stimulus, cf=cf, n_rep=CLICKS, species=bz.CAT)
            for spont, share in SPONT_PER_S.items():
                drive = bz.map_to_synapse(hair_cell, spont, cf, step_s)
                fibre = bz.synapse(
                    drive, cf, CLICKS, stimulus.n_simulation_timesteps, step_s,
                    spontaneous_firing_rate=spont, calculate_stats=False,
                )  # fmt: skip
                spikes += share / CLICKS * np.asarray(fibre.psth)[:samples]
        waves[i, j] = np.convolve(spikes, response, "same")
    return waves


def row(against: str, target: int, theirs: float, ours: float, note: str) -> dict:
    return {
        "work": WORK,
        "against": against,
        "target": f"{target:,}× faster",
        "ratio": theirs / ours,
        "met": theirs / ours >= target,
        "detail": f"{1000 * ours:.1f} ms against {theirs:.3g} s; {note}",
    }


def beside_literal() -> dict:
    slow = literal()
    error = np.abs(cap.simulate(LEVELS_DB, time_ms=cap_1993.T).values - slow).max(-1) / -slow.min(
        -1
    )
    assert error.max() < 0.005
    note = (
        f"they differ by at most {error.max():.2%} of N1. The literal version skips silent fibres "
        "and computes like fibres once"
    )
    against = "the literal fibre-by-fibre version, numpy over time only"
    return row(against, 50, best_seconds(literal, 3), ours_seconds(), note)


def beside_brucezilany() -> dict:
    subset = CFS_HZ[EVERY // 2 :: EVERY]
    waves = []
    theirs = best_seconds(lambda: waves.append(spiking(subset)), 2) * CFS_HZ.size / subset.size
    loudest = waves[0][-1]
    assert (loudest.argmin(-1) < 400).all() and loudest.min() < 2 * waves[0][0].min()  # an N1
    note = (
        "a different model (spiking cat fibres), so the waveforms are not compared. "
        f"Timed on {subset.size} of the {CFS_HZ.size} CFs and scaled, with {SWEEP_MS} ms sweeps"
    )
    against = "brucezilany: 100 CFs × 3 spontaneous-rate classes × 50 clicks"
    return row(against, 1000, theirs, ours_seconds(), note)


def run() -> list[dict]:
    return [beside_literal(), beside_brucezilany()]


if __name__ == "__main__":
    for result in run():
        print(result)
