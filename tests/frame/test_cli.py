"""The command line, on tiny notebooks made for the purpose."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import nbformat
import pytest

from analysis_lib import parameters
from analysis_lib.cli import main
from analysis_lib.runner import catalogue, refresh

PARAMETERS = """\
count = 1  # how many
levels_db = [1, 2]  # a list
name = "a"  # a text with a # in it
loud = False
limit = None
columns = {}
action = "pass"
"""
BODY = """\
import os, pathlib, time
pathlib.Path(os.environ["NERVEBOOK_OUT"], "seen.txt").write_text(repr([count, name]), "utf-8")
print(count)
"""


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    folder = tmp_path / "données de l'été"
    folder.mkdir()
    monkeypatch.chdir(folder)
    cells = [nbformat.v4.new_code_cell(source) for source in (PARAMETERS, BODY, "exec(action)")]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "not-installed", "display_name": "Absent", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / "tiny.ipynb")
    return folder


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("count", "-1e-3", -0.001),
        ("levels_db", "[20,40]", [20, 40]),
        ("levels_db", "20, 40", [20, 40]),
        ("levels_db", "20", [20]),
        ("levels_db", "[I, III]", ["I", "III"]),
        ("name", "007", "007"),
        ("name", "1.10", "1.10"),
        ("name", "a=b", "a=b"),
        ("loud", "true", True),
        ("limit", "2.5", 2.5),
        ("limit", "None", None),
        ("columns", '{"time_s": "t"}', {"time_s": "t"}),
        ("columns", '{"freq_khz": null}', {"freq_khz": None}),
    ],
)
def test_values_take_the_type_of_the_default(tiny, key, text, value):
    assert catalogue.assign(catalogue.find(["tiny.ipynb"]), [[key, text]]) == {"tiny": {key: value}}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "horst_2019"], "Did you mean 'horst_2018'"),
        (["run", "horst_2018", "-p", "sead", "1"], "Did you mean 'seed'"),
        (["run", "horst_2018", "-p", "seed", "one"], "seed must be a number"),
        (["run", "horst_2018", "-p", "seed", "1", "-p", "seed", "2"], "twice"),
        (["run", "tiny.ipynb", "-p", "loud", "maybe"], "true or false"),
        (["run", "tuning_curves", __file__], "-p data_path"),
        (["run", "--jobs", "0"], "--jobs"),
        (["run", "horst_on_cat_fibres"], "nervebook fetch peterson_heil_2020"),
        (["fetch", "peterson"], "Did you mean 'peterson_heil_2020'"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tiny, capsys, monkeypatch, arguments, message):
    monkeypatch.setenv("NERVEBOOK_DATA", str(tiny / "empty"))
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert not (tiny / "results").exists()


def test_list_shows_parameters_with_their_comments(tiny, capsys):
    assert main(["list", "tiny.ipynb", "horst_2018"]) == 0
    shown = capsys.readouterr().out
    assert "a text with a # in it" in shown
    assert "seed = 0" in shown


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
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_stops_its_kernel_and_leaves_earlier_output(tiny, how):
    assert main(["run", "tiny.ipynb"]) == 0
    before = snapshot(tiny / "results" / "tiny")
    action = "pathlib.Path('p').write_text(str(os.getpid())); os.rename('p', 'pid')"
    action += "; time.sleep(600)"
    command = [sys.executable, "-m", "analysis_lib", "run", "tiny.ipynb", "-p", "action", action]
    # A shell's background job ignores SIGINT, and so would its children.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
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
    }
    with pytest.raises(ProcessLookupError):
        os.kill(int((tiny / "pid").read_text()), 0)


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


def test_stored_notebooks_repeat_byte_for_byte(tiny):
    for out in ("one", "two"):
        assert main(["run", "tiny.ipynb", "--out", out]) == 0
        refresh.store(tiny / out / "tiny" / "tiny.ipynb", tiny / f"{out}.ipynb")
    assert (tiny / "one.ipynb").read_bytes() == (tiny / "two.ipynb").read_bytes()


def test_copy_never_overwrites_an_edit(tiny, capsys):
    assert main(["copy", "mine"]) == 0
    assert len(list(tiny.glob("mine/*/*.ipynb"))) == len(catalogue.shipped())
    (tiny / "mine/papers/horst_2018.ipynb").write_text("edited")
    assert main(["copy", "mine"]) == 0
    assert (tiny / "mine/papers/horst_2018.ipynb").read_text() == "edited"
    assert "Kept your" in capsys.readouterr().out


def test_a_pattern_that_the_shell_expanded_gets_its_cure(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "tuning_curves", "-p", "data_path", "a.csv", "b.csv"])
    assert "Quote a pattern" in capsys.readouterr().err


def test_assumptions_and_failed_rows_reach_the_terminal_and_the_page(tiny, capsys):
    (tiny / "mine.csv").write_text("fibre,freq_khz,threshold_db,<b>\n007,1,20,\n1.10,2,50,x\n")
    assert main(["run", "tuning_curves", "-p", "data_path", "mine.csv", "-p", "drawn", "1.10"]) == 0
    said, page = capsys.readouterr().out, (tiny / "results/index.html").read_text("utf-8")
    assert "<b>" in said and "&lt;b&gt;" in page
    for text in (said, page):
        assert "0 of 2 rows in results.csv are ok. The others: too few points (2)." in text


@pytest.mark.parametrize(
    ("value", "found"),
    [
        ("", []),
        ("1.10", ["1.10"]),
        ("007, =1+1", ["007", "=1+1"]),
        ("a, b", ["a, b"]),
        ('["1.10", "a, b"]', ["1.10", "a, b"]),
        (["007"], ["007"]),
    ],
)
def test_fibres_are_named_as_typed(value, found):
    assert parameters.names(value, "drawn", ["007", "1.10", "=1+1", "a, b"]) == found
