"""`read_spikes` beside `pandas.read_csv`, and at ten times the rows."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from analysis_lib import readers

ORDER = ["fibre", "level_db", "duration_ms", "trial", "time_ms"]
MILLION = 1_000_000


def spikes() -> pd.DataFrame:
    """A million spikes: 20 fibres, 10 levels, 100 trials of 50 spikes, timed to 1 µs."""
    fibre, level, trial, _ = np.indices((20, 10, 100, 50)).reshape(4, -1)
    times = np.sort(np.random.default_rng(0).uniform(0, 250, (MILLION // 50, 50)))
    return pd.DataFrame(
        {
            "fibre": np.array([f"u{i:02}" for i in range(20)])[fibre],
            "trial": trial + 1,
            "level_db": 10 * level,
            "duration_ms": 200,
            "time_ms": times.ravel().round(3),
        }
    )


def best_times(*calls: Callable[[], object], repeats: int) -> np.ndarray:
    """The least CPU time of each call. They take turns, so a busy machine slows all alike."""
    seconds = np.empty((repeats, len(calls)))
    for repeat, i in np.ndindex(seconds.shape):
        start = time.process_time()
        calls[i]()
        seconds[repeat, i] = time.process_time() - start
    return seconds.min(axis=0)


def traced(path: Path) -> tuple[pd.DataFrame, float]:
    """The table, and the peak of memory in MB that Python and NumPy took to read it."""
    tracemalloc.start()
    try:
        return readers.read_spikes(path), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def row(work: str, against: str, limit: float, ours: float, theirs: float, unit: str) -> dict:
    ratio = float(ours / theirs)
    return {
        "work": work,
        "against": against,
        "target": f"within {limit}×",
        "ratio": ratio,
        "met": ratio <= limit,
        "detail": f"{ours:.4g} {unit} against {theirs:.4g} {unit}",
    }


def beside_pandas(path: Path, work: str) -> dict:
    expected = pd.read_csv(path).sort_values(ORDER, ignore_index=True)[ORDER]
    pd.testing.assert_frame_equal(
        readers.read_spikes(path), expected, check_dtype=False, check_exact=True
    )
    ours, theirs = best_times(
        lambda: readers.read_spikes(path), lambda: pd.read_csv(path), repeats=7
    )
    return row(work, "`pandas.read_csv`", 2, ours, theirs, "s")


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        spikes().to_csv(small, index=False, lineterminator="\n")
        header, body = small.read_bytes().split(b"\n", 1)
        with large.open("wb") as file:
            file.write(header + b"\n")
            for letter in b"abcdefghij":
                file.write(body.replace(b"u", bytes([letter])))

        clean = beside_pandas(small, "`readers.read_spikes`, a clean CSV of a million rows")
        (one, one_mb), (ten, ten_mb) = traced(small), traced(large)
        np.testing.assert_array_equal(ten["time_ms"], np.tile(one["time_ms"], 10))
        del one, ten
        ten_s, one_s, pandas_ten_s, pandas_one_s = best_times(
            lambda: readers.read_spikes(large),
            lambda: readers.read_spikes(small),
            lambda: pd.read_csv(large),
            lambda: pd.read_csv(small),
            repeats=3,
        )
    work = "`readers.read_spikes`, ten million rows"
    growth = row(f"{work}: time", "a million rows", 13, ten_s, one_s, "s")
    # The system's cost of handing out fresh memory counts too, and it burdens pandas alike.
    growth["detail"] += f"; `pandas.read_csv` grows {pandas_ten_s / pandas_one_s:.1f}×"
    return [
        clean,
        growth,
        row(f"{work}: peak memory", "a million rows", 13, ten_mb, one_mb, "MB"),
    ]


if __name__ == "__main__":
    for result in run():
        print("{work} against {against}: {ratio:.2f}× ({target}: {met}). {detail}".format(**result))
