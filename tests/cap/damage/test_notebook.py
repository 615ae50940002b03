import contextlib
import io

import numpy as np
import pandas as pd
import pytest

from analysis_lib import paths
from analysis_lib.errors import InputError
from analysis_lib.runner import catalogue


def run_on_file(**values):
    """Run the cells that depend on the user's file."""
    notebook = next(nb for nb in catalogue.shipped() if nb.name == "damage_type")
    names = {}
    for cell in notebook.cells:
        if "damage_trials.trials" in cell["source"]:
            break
        if cell["cell_type"] == "code":
            with contextlib.redirect_stdout(io.StringIO()):
                exec(cell["source"], names)
            if "parameters" in cell["metadata"].get("tags", []):
                names |= values


@pytest.fixture
def awkward_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NERVEBOOK_OUT", str(tmp_path / "out"))
    ear = pd.read_csv(paths.example("damage_type.csv")).query("fibre == 'sim-V'")
    noise = np.random.default_rng(0).standard_normal(len(ear))
    ears = {
        "$a_$": ear,
        "007": ear.assign(voltage_uv=noise),
        "=1+1": ear.query("polarity == 'rarefaction' and level_db == 61"),
        "../<b>x</b>": ear.assign(voltage_uv=0.0),
    }
    table = pd.concat(one.assign(fibre=name) for name, one in ears.items())
    table.assign(level_db=table.level_db + 25).to_csv("ears.csv", index=False)
    return "ears.csv"


def test_an_awkward_file_gets_five_rows_for_each_ear(awkward_file, tmp_path):
    bands = "[[1.5, 3, 30], [3, 34, 40]]"
    run_on_file(data_path=awkward_file, audiogram=bands, zero_nsl_db=25, ears_shown=4)
    results = pd.read_csv(next(tmp_path.rglob("results.csv")), dtype={"fibre": str})
    first = results.groupby("fibre").head(1).set_index("fibre")
    assert len(results) == 20
    assert list(first.loc["$a_$", ["fibre_type", "status"]]) == ["V", "not validated on real ears"]
    assert first.status["007"] == first.status["../<b>x</b>"] == "no response"
    assert "only rarefaction" in first.note["'=1+1"]
    assert len(list(tmp_path.rglob("fits_*.png"))) == 4


def test_only_the_example_and_files_declared_simulated_can_be_ok(awkward_file, tmp_path):
    own = {"data_path": awkward_file, "audiogram": [[1.5, 3, 30], [3, 34, 40]], "zero_nsl_db": 25}
    for values in ({"average_polarities": True}, own | {"data_basis": "simulated"}):
        run_on_file(**values, ears_shown=1)
        assert "ok" in set(pd.read_csv(tmp_path / "out" / "results.csv").status)


def test_a_users_file_never_borrows_the_examples_audiogram(awkward_file):
    with pytest.raises(InputError, match="Set audiogram"):
        run_on_file(data_path=awkward_file)


def test_tone_responses_are_named_and_never_ranked(awkward_file, tmp_path):
    ear = pd.read_csv(paths.example("damage_type.csv")).query("fibre == 'sim-V'")
    tones = ear.assign(freq_khz=8.0)
    tones.to_csv("tones.csv", index=False)
    with pytest.raises(InputError, match="tone responses"):
        run_on_file(data_path="tones.csv")

    pd.concat([ear, tones, tones.assign(fibre="tones only")]).to_csv("both.csv", index=False)
    bands = "[[1.5, 3, 30], [3, 34, 40]]"
    for mean in (True, False):
        run_on_file(data_path="both.csv", audiogram=bands, average_polarities=mean)
        first = pd.read_csv(next(tmp_path.rglob("results.csv"))).groupby("fibre").first()
        assert first.status["tones only"] == "tone responses"
        assert "tone responses left out" in first.note["sim-V"]
        assert first.fibre_type["sim-V"] == "V"
