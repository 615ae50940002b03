"""`make bench`: every benchmark, or the named ones (`python -m tests.benchmarks psth cap`)."""

import importlib
import multiprocessing
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from analysis_lib.errors import unknown


def rows(name):
    """Run in a fresh process, so that one benchmark's memory does not count towards the next's."""
    run = importlib.import_module(f"tests.benchmarks.bench_{name}").run
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run).result()


def main(names):
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    for name in names:
        if name not in known:
            raise SystemExit(unknown("benchmark", name, known))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Against | Target | Ratio | Met | Detail |\n|---|---|---|--:|---|---|")
    for name in names or known:
        for row in rows(name):
            ratio = f"{row['ratio']:,.0f}" if row["ratio"] >= 100 else f"{row['ratio']:.3g}"
            cells = row["work"], row["against"], row["target"], ratio, "yes" if row["met"] else "no"
            print("|", " | ".join([*cells, row["detail"]]), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
