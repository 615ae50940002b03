"""Nothing that a run writes names this computer's paths, its user or its cluster."""

import json
import shutil
import sys
from pathlib import Path

import nbformat
import pytest

from analysis_lib import paths
from analysis_lib.cli import main
from analysis_lib.report import provenance, sources
from analysis_lib.report.private import Censor
from analysis_lib.runner.sharing import make_shareable

TALK = """\
warnings.warn("look"); warnings.warn_explicit("out", UserWarning, pd.__file__, 1)
report.note(f"Read {data_path} on {scheduler}, into {report.folder}, from {os.getcwd()}")
quoting = {"fibre": "/a/b", "note": f"No file {data_path}", "fit_status": f"see {data_path}"}
report.results(pd.DataFrame([quoting, {}]).astype({"fit_status": "category"}), "quoting")
figure, _ = plots.panels()
report.figure(figure, "f", basis="model", note=data_path, credit=f"By {parameters.__file__}")
"""


def leaks(folder, *secrets):
    secrets = (*secrets, sys.prefix, str(paths.ROOT), "ipykernel_", "pytest-")
    files = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert files
    return [(p.name, word) for p in files for word in secrets if word.encode() in files[p]]


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "J Doe's lab" / "home" / "jdoe" / "fibres.csv"
    path.parent.mkdir(parents=True)
    path.write_text("x\n4\n")
    return path


def test_a_run_shows_nothing_private_and_can_be_repeated_only_here(
    study, data, monkeypatch, capsys
):
    values = {"data_path": str(data), "scheduler": "node7:8786", "action": TALK}
    pairs = [word for pair in values.items() for word in ("-p", *pair)]
    assert main(["run", "study.ipynb", *pairs, "-p", "figure_format", "svg"]) == 0
    assert provenance.read(Path("results/study"))["parameters"]["data_path"] == "…/fibres.csv"
    assert main(["run", "results/study/study.ipynb", "-p", "gain", "2"]) == 0
    assert Path("results/study/results.csv").read_text() == "x\n80\n"
    assert "/a/b,No file …/fibres.csv," in Path("results/study/quoting.csv").read_text("utf-8")
    assert "UserWarning: out" in Path("results/study/study.html").read_text("utf-8")
    assert not leaks(Path("results"), "Doe", "jdoe", "node7", ":8786")

    monkeypatch.setenv("XDG_STATE_HOME", str(data.parent))  # another computer
    if sys.platform == "linux":
        shutil.copy(data, ".")
        assert main(["run", "results/study/study.ipynb"]) == 1
        assert "known only where this notebook was made" in capsys.readouterr().err
        own = ["-p", "data_path", "mine.csv", "-p", "scheduler", ""]
        assert main(["run", "results/study/study.ipynb", *own]) == 0


def test_paths_typed_into_a_copy_are_hidden_and_still_work(study, data, kernel):
    notebook = nbformat.read("study.ipynb", 4)
    notebook.cells[0].source = study[0].replace('"mine.csv"', f"{str(data)!r}  # é {data}")
    check = f'%time 1\nassert os.path.exists(f"{data.parent.as_posix()}/{{data_path[-10:]}}")'
    notebook.cells += [
        nbformat.v4.new_code_cell(check),
        nbformat.v4.new_markdown_cell(f"From `{data}`"),
    ]
    nbformat.write(notebook, "study.ipynb")
    assert main(["run", "study.ipynb"]) == 0
    cells = nbformat.read("results/study/study.ipynb", 4).cells
    assert "Error" not in kernel.run(*(cell.source for cell in cells[:-1]))
    assert Path("results/study/results.csv").read_text() == "x\n40\n"
    assert not leaks(Path("results"), "Doe", "jdoe")


def test_other_data_in_a_folder_of_the_same_name_are_another_run(study, data, kernel):
    other = shutil.copytree(data.parent, data.parents[3] / "jdoe") / data.name
    other.write_text("x\n4\n\n")
    for path in (data, other):
        said = kernel.run(study[0].replace('"mine.csv"', repr(str(path))), *study[1:])
    assert "study-1" in said and not leaks(Path("results"), "jdoe")


def test_the_shipped_notebooks_have_nothing_to_hide():
    for notebook in sources.shipped():
        node = nbformat.read(notebook.path, 4)
        make_shareable(node, Censor(notebook.used({})))
        assert node == nbformat.read(notebook.path, 4), notebook.name


def test_a_stored_runs_paths_do_not_reach_the_new_pages(tiny, data):
    (tiny / "results/old").mkdir(parents=True)
    record = {"format": 1, "files": [], "changed": ["data_path"], "notes": [f"Read {data}."]}
    text = json.dumps(record | {"parameters": {"data_path": str(data)}})
    (tiny / "results/old/run.json").write_text(text)
    assert main(["run", "tiny.ipynb"]) == 0
    assert leaks(tiny / "results", "jdoe") == [("run.json", "jdoe"), ("run.json", "pytest-")]
