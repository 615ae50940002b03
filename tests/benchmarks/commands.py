"""Timing a whole command, with the kernels that it starts."""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

from analysis_lib.paths import ROOT


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float


def unpacked(commit, scratch):
    """A folder in `scratch` with the project as it was at `commit`."""
    archive, folder = Path(scratch, "release.zip"), Path(scratch, "release")
    subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
    with ZipFile(archive) as packed:
        packed.extractall(folder)
    return folder


def cost(*arguments, library, cwd):
    """What `python -m ARGUMENTS` takes, with analysis_lib from the folder `library`."""
    compileall.compile_dir(library / "analysis_lib", quiet=1)  # as installing would
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    env = {**os.environ, **threads, "PYTHONPATH": str(library)}
    before, start = os.times(), time.perf_counter()
    command = [sys.executable, "-m", *arguments]
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    after, wall_s = os.times(), time.perf_counter() - start
    assert done.returncode == 0, done.stderr
    return Cost(sum(after[2:4]) - sum(before[2:4]), wall_s)
