"""A full run with one job, beside release 0.1.0 on its notebooks of the same names. Needs git."""

import tempfile

from analysis_lib import recordings
from analysis_lib.paths import ROOT
from tests.benchmarks.commands import cost, unpacked

RELEASE = "2cac37f"


def run():
    with tempfile.TemporaryDirectory() as scratch:
        release = unpacked(RELEASE, scratch)
        names = sorted(path.stem for path in release.glob("notebooks/*/*.ipynb"))
        names = [name for name in names if not recordings.missing_for(name)]
        command = "analysis_lib", "run", *names, "--jobs", "1", "--out"
        then = cost(*command, "then", library=release, cwd=scratch)
        now = cost(*command, "now", library=ROOT, cwd=scratch)
    return [
        {
            "work": f"`nervebook run` of {len(names)} notebooks with one job",
            "against": f"commit {RELEASE}",
            "target": "half the time",
            "ratio": now.cpu_s / then.cpu_s,
            "met": now.cpu_s <= then.cpu_s / 2,
            "detail": f"{now.cpu_s:.0f} s against {then.cpu_s:.0f} s of processor time; "
            f"{now.wall_s:.0f} s against {then.wall_s:.0f} s by the clock",
        }
    ]
