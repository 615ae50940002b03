"""A row is `ok` only if its numbers could be published."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib import tuning
from analysis_lib.simulate.tuning import template_curve

OCTAVES = np.arange(-48, 13) / 24


def measured(octaves, level_db, **options):
    return tuning.measure(4 * 2**octaves, level_db, rng=np.random.default_rng(0), **options)


@pytest.mark.parametrize("errors", ["level", "frequency"])
def test_a_template_that_misses_its_flank_gives_no_coefficients(errors):
    """This flank bends the wrong way: it is shallow at the tip and steep far from it."""
    level_db = np.interp(OCTAVES, [-2, -1.5, -0.25, 0, 0.5], [70, 25, 10, 0, 90])
    row = measured(OCTAVES, level_db, errors=errors)
    assert (row["status"], row["template_status"]) == ("ok", "no template: it misses the flank")
    assert row["rms_db"] == tuning.fit_template(4 * 2**OCTAVES, level_db, errors=errors).rms_db
    assert np.isnan([row[name] for name in row if "alpha" in name or "beta" in name]).all()
    assert row["q10"] == pytest.approx(1 / (2 ** (1 / 18) - 2**-0.25), rel=0.05)


@pytest.mark.parametrize(("per_octave", "status"), [(4, "too coarse"), (12, "ok")])
def test_steps_wider_than_the_bandwidth_are_not_ok(per_octave, status):
    octaves = (np.arange(-2 * per_octave, per_octave) + 0.4) / per_octave
    row = measured(octaves, 10 + np.minimum(np.where(octaves < 0, -120, 200) * octaves, 80))
    assert row["status"].startswith(status)
    assert row["cf_khz_low"] < 4 < row["cf_khz_high"]


def test_a_q10_that_could_be_ten_times_another_is_left_empty():
    octaves, level_db = np.arange(-4, 5) / 2, [45, 15, 4, 39, 50, 7, 45, 43, 11]
    bare = tuning.tip(4 * 2**octaves, level_db, rng=np.random.default_rng(0))
    row = measured(octaves, level_db)
    assert bare.q10_high > 10 * bare.q10_low
    assert row["status"] == "no Q10: its interval is too wide"
    assert np.isnan([row["q10"], row["q10_low"], row["q10_high"]]).all()


def test_scatter_lowers_the_papers_beta_and_not_the_default():
    rng, freq_khz = np.random.default_rng(0), 4 * 2 ** (np.arange(-90, 15) / 40)
    law = {"alpha": 0.02, "beta_per_db": 0.05, "freq_khz": freq_khz}
    curves = (template_curve(4, 15, noise_db=4, rng=rng, **law) for _ in range(200))
    rows = pd.DataFrame([tuning.measure(*curve, rng=rng) for curve in curves])
    assert rows.beta_per_db.median() == pytest.approx(0.05, rel=0.1)
    assert rows.paper_beta_per_db.median() < 0.045


def test_the_rounded_tip_does_not_count_as_a_miss():
    fine_khz = 4 * 2 ** (np.arange(-200, 20) / 100)
    curve = template_curve(4, 0, alpha=0.06, beta_per_db=0.05, tail_db=35, freq_khz=fine_khz)
    box = tuning.Box(above_tip_db=0)
    row = tuning.measure(*curve, rng=np.random.default_rng(0), box=box, errors="frequency")
    assert row["rms_db"] > 8 and row["template_status"] == "ok"
