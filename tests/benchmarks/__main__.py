"""`make bench`: every benchmark, or the named ones (`python -m tests.benchmarks psth cap`)."""

import importlib
import os
import platform
import sys
from pathlib import Path

from analysis_lib.errors import unknown


def main(names):
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    for name in names:
        if name not in known:
            raise SystemExit(unknown("benchmark", name, known))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Against | Target | Ratio | Met | Detail |\n|---|---|---|--:|---|---|")
    for name in names or known:
        for row in importlib.import_module(f"tests.benchmarks.bench_{name}").run():
            ratio = f"{row['ratio']:,.0f}" if row["ratio"] >= 100 else f"{row['ratio']:.3g}"
            cells = row["work"], row["against"], row["target"], ratio, "yes" if row["met"] else "no"
            print("|", " | ".join([*cells, row["detail"]]), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
