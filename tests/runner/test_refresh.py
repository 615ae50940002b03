import nbformat

from analysis_lib.cli import main
from analysis_lib.runner import refresh


def test_stored_notebooks_repeat_byte_for_byte(tiny):
    for out in ("one", "two"):
        assert main(["run", "tiny.ipynb", "--out", out]) == 0
        refresh.store(tiny / out / "tiny" / "tiny.ipynb", tiny / f"{out}.ipynb")
    assert (tiny / "one.ipynb").read_bytes() == (tiny / "two.ipynb").read_bytes()


def test_a_stand_in_never_replaces_a_stored_recording(tiny, monkeypatch, capsys):
    notebook = nbformat.read("tiny.ipynb", as_version=4)
    notebook.cells[1].metadata.tags = ["shows-deloche_2024"]
    nbformat.write(notebook, "tiny.ipynb")
    before = (tiny / "tiny.ipynb").read_bytes()
    monkeypatch.setattr(refresh.paths, "ROOT", tiny)
    monkeypatch.setenv("NERVEBOOK_DATA", str(tiny / "nothing"))
    assert main(["refresh", "tiny.ipynb"]) == 0
    assert (tiny / "tiny.ipynb").read_bytes() == before
    assert "nervebook fetch deloche_2024" in capsys.readouterr().out


def test_stored_numbers_and_pictures_change_only_when_the_results_do(tiny):
    def stored(factor):
        action = (
            "import pandas; from analysis_lib import plots; from analysis_lib.report import Report;"
            f"report = Report('tiny'); k = {factor}; fig, ax = plots.panels();"
            "ax['A'].plot([1, 2 * k, 3]); report.figure(fig, 1, basis='model', note='A line.');"
            "report.results(pandas.DataFrame({'rate': [2.5 * k]}))"
        )
        assert main(["run", "tiny.ipynb", "-p", "action", action, "--out", "out", "--replace"]) == 0
        refresh.store(tiny / "out" / "tiny" / "tiny.ipynb", tiny / "stored.ipynb")
        return nbformat.read(tiny / "stored.ipynb", as_version=4).cells[-1].outputs

    first = stored(1)
    assert stored(1 + 8e-6) == first
    figure, table = stored(1.001)
    assert figure.data["image/png"] != first[0].data["image/png"]
    assert table != first[1]
