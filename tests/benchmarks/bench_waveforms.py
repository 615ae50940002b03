"""`cap_waveforms` on 300 ears × 5 frequencies × 8 levels, beside release 0.2.0. Needs git."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from analysis_lib.paths import ROOT
from tests.benchmarks.commands import cost, unpacked
from tests.cap.waveforms.ears import SHAPES, series

RELEASE = "278947e"
CALL = """
import resource, sys, time
from pathlib import Path
from analysis_lib.analyses.cap_waveforms import analyse
start = time.process_time()
analyse("ears.csv", inverted=sys.argv[1])
used = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
Path("used.txt").write_text("%f %f" % used)
"""


def write_study(path, shape):
    rng = np.random.default_rng(0)
    for ear in range(300):
        own = {"sizes": SHAPES[shape], "late_ms": rng.normal(0, 0.1), "fibre": f"ear{ear}"}
        tones = [series(rng, freq_khz=khz, **own) for khz in (4, 8, 16, 24, 32)]
        pd.concat(tones).round(4).to_csv(path, mode="a", header=not ear, index=False)


def measure(library, folder, inverted):
    """The call's processor seconds and peak MB, and the command's processor seconds."""
    cost("call", inverted, library=library, cwd=folder)
    call_s, peak_mb = map(float, Path(folder, "used.txt").read_text().split())
    command = "analysis_lib", "run", "cap_waveforms", "-p", "data_path", "ears.csv", "--replace"
    whole = cost(*command, "-p", "inverted", inverted, library=library, cwd=folder)
    return call_s, peak_mb, whole.cpu_s


def run():
    rows = []
    for shape in SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            write_study(Path(folder, "ears.csv"), shape)
            Path(folder, "call.py").write_text(CALL)
            then = measure(unpacked(RELEASE, folder), folder, str(shape == "brainstem"))
            now = measure(ROOT, folder, "None")
        for at, work, parts in ((0, "`analyse`", 3), (2, "`nervebook run cap_waveforms`", 2)):
            memory = f"; {now[1]:.0f} MB against {then[1]:.0f} MB" * (at == 0)
            rows.append(
                {
                    "work": f"{work}, 12,000 traces, {shape}",
                    "against": f"commit {RELEASE}",
                    "target": f"1/{parts} of the time" + ", under 500 MB" * (at == 0),
                    "ratio": now[at] / then[at],
                    "met": now[at] <= then[at] / parts and now[1] < 500,
                    "detail": f"{now[at]:.1f} s against {then[at]:.1f} s of processor time{memory}",
                }
            )
    return rows
