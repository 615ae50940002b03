"""The stored trials of `damage_type` are those that the library gives today, on any processor."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd

from analysis_lib.runner import catalogue
from analysis_lib.simulate import damage_trials


def test_the_stored_trials_are_current():
    """If this fails, run `python -m analysis_lib.simulate.damage_trials`."""
    given = catalogue.find(["damage_type"])[0].parameters
    settings = tuple(given[name].default for name in ("ears_per_type", "seed", "variability"))
    assert settings == damage_trials.DEFAULTS
    fresh, stored = damage_trials.run(*settings), damage_trials.trials(*settings)
    pd.testing.assert_frame_equal(fresh, stored, check_dtype=False, atol=0.0011)


def test_calibration_sets_the_stated_probability_beside_the_share_right():
    answers = {"probability": [0.6, 0.62, 0.999, np.nan], "best": ["I", "II", "I", "none"]}
    bins = damage_trials.calibration(pd.DataFrame(answers).assign(ears="some", true_type="I"))
    np.testing.assert_allclose(bins[["of", "stated", "right"]], [[2, 0.61, 0.5], [1, 0.999, 1]])


RANK = """
import sys, pandas as pd
from analysis_lib import paths
from analysis_lib.cap import damage
caps = pd.read_csv(paths.example("damage_type.csv")).query("fibre == 'sim-II'")
damage.rank_types(caps, [[1.5, 3, 30], [3, 34, 40]]).to_csv(sys.argv[1])
"""


def test_an_older_processor_gives_the_same_numbers(tmp_path):
    features = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    older = {"NPY_DISABLE_CPU_FEATURES": " ".join(features), "OPENBLAS_CORETYPE": "Nehalem"}
    for name, changes in {"own": {}, "older": older}.items():
        command = [sys.executable, "-c", RANK, tmp_path / name]
        subprocess.run(command, env=os.environ | changes, check=True)
    tables = (pd.read_csv(tmp_path / name) for name in ("own", "older"))
    pd.testing.assert_frame_equal(*tables, rtol=1e-8, atol=0)
