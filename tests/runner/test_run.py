"""The command line, on tiny notebooks made for the purpose."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import psutil
import pytest

from analysis_lib.cli import main
from analysis_lib.runner import catalogue


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_ignores_installed_kernels_and_stray_modules(tiny, monkeypatch):
    broken = tiny / "jupyter" / "kernels" / "python3"
    broken.mkdir(parents=True)
    spec = {"argv": ["no-such-python"], "display_name": "Broken", "language": "python"}
    (broken / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tiny / "jupyter"))
    (tiny / "random.py").write_text("raise SystemExit")
    text = 'a=b "é" \\ <i>'
    assert main(["run", "tiny.ipynb", "-p", "count", "-1e-3", "-p", "name", text]) == 0
    assert (tiny / "results/tiny/seen.txt").read_text("utf-8") == repr([-0.001, text])
    record = json.loads((tiny / "results/tiny/run.json").read_text("utf-8"))
    assert record["parameters"]["name"] == text
    assert record["changed"] == ["count", "name"]
    assert "&lt;i&gt;" in (tiny / "results/index.html").read_text("utf-8")


def test_earlier_output_and_the_users_own_files_survive(tiny, capsys):
    (tiny / "README.md").write_text("mine")
    assert main(["run", "tiny.ipynb", "--out", "."]) == 0
    (tiny / "tiny" / "notes.txt").write_text("mine")
    before = snapshot(tiny / "tiny")
    for action, message in [
        ("1/0", "tiny failed: code cell 4 (`exec(action)`):\n  ZeroDivisionError"),
        ("os._exit(1)", "kernel stopped"),
    ]:
        assert main(["run", "tiny.ipynb", "--out", ".", "-p", "action", action]) == 1
        error = capsys.readouterr().err
        assert message in error
        assert "Traceback" not in error
        assert snapshot(tiny / "tiny") == before
    assert main(["run", "tiny.ipynb", "--out", ".", "-p", "count", "2"]) == 0
    assert (tiny / "tiny" / "seen.txt").read_text() == "[2, 'a']"
    assert (tiny / "tiny" / "notes.txt").read_text() == (tiny / "README.md").read_text() == "mine"
    assert not list(tiny.glob("*.failed.ipynb"))


def test_a_folder_that_is_not_ours_is_not_replaced(tiny, capsys):
    (tiny / "results" / "tiny").mkdir(parents=True)
    (tiny / "results" / "tiny" / "seen.txt").write_text("mine")
    assert main(["run", "tiny.ipynb"]) == 2
    assert "not Nervebook's output" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupted_run_stops_its_kernel_and_leaves_earlier_output(tiny, how):
    how = getattr(signal, how)
    assert main(["run", "tiny.ipynb"]) == 0
    before = snapshot(tiny / "results" / "tiny")
    action = "pathlib.Path('p').write_text(str(os.getpid())); os.rename('p', 'pid')"
    action += "; time.sleep(600)"
    command = [sys.executable, "-m", "analysis_lib", "run", "tiny.ipynb", "-p", "action", action]
    if how == signal.SIGHUP:  # with a forked kernel, and a notebook that waits its turn
        command[5:5] = [shutil.copy("tiny.ipynb", "twin.ipynb"), "--jobs", "1"]
    # A shell's background job ignores SIGINT, and so would its children.
    heed = partial(signal.signal, how, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        while process.poll() is None and not (tiny / "pid").exists():
            time.sleep(0.1)
        process.send_signal(how)
        assert "Traceback" not in process.communicate(timeout=300)[1]
    assert process.returncode == 130
    assert snapshot(tiny / "results" / "tiny") == before
    assert {path.name for path in (tiny / "results").iterdir()} == {
        "tiny",
        "index.html",
        "README.md",
        "conclusions.csv",
        ".checksums.json",
    }
    with pytest.raises(ProcessLookupError):
        os.kill(int((tiny / "pid").read_text()), 0)


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize(
    ("program", "how"),
    [
        (program, how)
        for program in ("run", "papermill")
        for how in ("SIGINT", "SIGTERM", "SIGKILL")
    ],
)
def test_no_worker_or_hidden_folder_outlives_an_ended_run(tiny, program, how):
    how = getattr(signal, how)
    action = """\
from analysis_lib import parallel
def wait(n):
    pathlib.Path(f"working-{n}").touch()
    time.sleep(600)
with parallel.workers(2):
    parallel.sweep(wait, n=range(4))
"""
    command = {
        "run": ["analysis_lib", "run", "tiny.ipynb"],
        "papermill": ["papermill", "tiny.ipynb", "done.ipynb", "-k", "python3"],
    }[program]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [sys.executable, "-m", *command, "-p", "action", action]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=heed) as process:
        while process.poll() is None and len(list(tiny.glob("working-*"))) < 2:
            time.sleep(0.1)
        family = psutil.Process(process.pid).children(recursive=True)
        if (program, how) == ("run", signal.SIGKILL):  # another run leaves a living one alone
            assert main(["run", "tiny.ipynb"]) == 0
            assert len(list(tiny.glob("results/.*/seen.txt"))) == 1
        process.send_signal(how)
    for _ in range(600):
        if not (left := list(filter(is_working, family))):
            break
        time.sleep(0.1)
    for survivor in left:
        survivor.kill()
    assert len(family) >= 3 and not left
    assert main(["run", "tiny.ipynb"]) == 0
    assert not [path for path in tiny.glob("results/.*") if path.is_dir()]


def is_working(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_full_run_without_recordings_does_the_rest(tiny, capsys, monkeypatch):
    notebooks = catalogue.find(["tiny.ipynb", "horst_on_cat_fibres"])
    monkeypatch.setattr(catalogue, "shipped", lambda: notebooks)
    monkeypatch.setenv("NERVEBOOK_DATA", str(tiny / "empty"))
    stored = tiny / "results" / "horst_on_cat_fibres"
    stored.mkdir(parents=True)
    (stored / "curves.png").write_text("stored")
    assert main(["run"]) == 0
    assert "nervebook fetch peterson_heil_2020" in capsys.readouterr().out
    assert snapshot(stored) == {"curves.png": b"stored"}
    assert (tiny / "results" / "tiny" / "tiny.html").exists()


def test_assumptions_and_failed_rows_reach_the_terminal_and_the_page(tiny, capsys):
    (tiny / "mine.csv").write_text("fibre,freq_khz,threshold_db,<b>\n007,1,20,\n1.10,2,50,x\n")
    assert main(["run", "tuning_curves", "-p", "data_path", "mine.csv", "-p", "drawn", "1.10"]) == 0
    said, page = capsys.readouterr().out, (tiny / "results/index.html").read_text("utf-8")
    assert "<b>" in said and "&lt;b&gt;" in page
    assert 'href="tuning_curves/methods.md"' in page
    for text in (said, page):
        assert "0 of 2 rows in results.csv are ok. The others: too few points (2)." in text
