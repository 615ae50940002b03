"""A full run: two jobs against one, and where its time goes. Needs two idle cores."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

from analysis_lib import recordings
from analysis_lib.runner import catalogue


def full_run(jobs, out):
    start = time.perf_counter()
    command = [sys.executable, "-m", "analysis_lib", "run", "--jobs", str(jobs), "--out", out]
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    files = [path for path in Path(out).rglob("*") if path.suffix in (".png", ".csv")]
    return seconds, {path.relative_to(out): path.read_bytes() for path in files}


def activity(frame):
    """What a stack is doing. Whatever is not an import or a drawing counts as computing."""
    modules = set()
    while frame:
        modules.add(frame.f_globals.get("__name__", "").partition(".")[0])
        frame = frame.f_back
    if modules & {"importlib", "_frozen_importlib"}:
        return "imports"
    return "drawing" if modules & {"matplotlib", "PIL"} else "computing"


def sample(name):
    """Seconds by activity in one notebook's cells, sampled every 5 ms."""
    seconds, finished, main = Counter(), threading.Event(), threading.get_ident()

    def watch():
        last = time.perf_counter()
        while not finished.wait(0.005):
            now = time.perf_counter()
            seconds[activity(sys._current_frames()[main])] += now - last
            last = now

    watcher, names = threading.Thread(target=watch, daemon=True), {"__name__": "__main__"}
    watcher.start()
    with contextlib.redirect_stdout(io.StringIO()):
        for cell in catalogue.find([name])[0].cells:
            if cell["cell_type"] == "code":
                exec(cell["source"], names)
    finished.set()
    watcher.join()
    return seconds


def run():
    names = [nb.name for nb in catalogue.shipped() if not recordings.missing_for(nb.name)]
    split = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        (one, made), (two, again) = (full_run(jobs, f"{scratch}/{jobs}") for jobs in (1, 2))
        assert made == again, "the figures or tables depend on the number of jobs"
        for name in names:
            command = [sys.executable, "-m", "tests.benchmarks.bench_run", name]
            environment = {**os.environ, "NERVEBOOK_OUT": scratch}
            split.update(json.loads(subprocess.check_output(command, env=environment)))
    total = split.total()
    return [
        {
            "work": f"a full `nervebook run` ({len(names)} notebooks) with two jobs",
            "against": "the same with one",
            "target": "1.7× faster",
            "ratio": one / two,
            "met": one / two >= 1.7,
            "detail": f"{two:.0f} s against {one:.0f} s; identical figures and tables",
        },
        {
            "work": "computing in a full run",
            "against": "starting (imports) and drawing",
            "target": "below 1",
            "ratio": split["computing"] / (total - split["computing"]),
            "met": split["computing"] < total / 2,
            "detail": ", ".join(f"{name} {seconds:.0f} s" for name, seconds in split.most_common())
            + "; the kernel's own start is left out",
        },
    ]


if __name__ == "__main__":
    print(json.dumps(sample(sys.argv[1])) if sys.argv[1:] else run())
