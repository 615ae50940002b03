"""A row is `ok` only if its numbers could be published."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from analysis_lib import tuning
from analysis_lib.plots.tuning import SHAPES, draw_fibre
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


@pytest.mark.parametrize(
    "level_db",
    [
        [76, 78, 79, 69, 51, 32, 50],  # a V of Q10 10, whose tip lies 13 dB under the lowest point
        [73, 74, 72, 65, 63, 34, 82],  # the only point in the tip is no stray
    ],
)
def test_a_sharp_tip_between_quarter_octaves_is_not_ok(level_db):
    row = measured((np.arange(-5, 2) - 0.5) / 4, level_db)
    assert row["status"].startswith("too coarse")
    assert row["n_stray"] == 0


def test_a_normal_curve_keeps_its_cf_though_its_flank_points_higher():
    level_db = 15 + np.where(OCTAVES < 0, 70 * (1 - 2 ** (1.6 * OCTAVES)), 150 * OCTAVES)
    assert tuning.original_cf(4 * 2**OCTAVES, level_db).cf_khz_low > 4.2
    row = measured(OCTAVES, level_db)
    assert row["original_cf_status"] == "ok"
    assert row["original_cf_khz"] == pytest.approx(4, rel=0.01)


def test_five_points_that_fit_by_luck_do_not_place_the_original_cf():
    freq_khz, level_db = template_curve(4, 15, alpha=0.02, beta_per_db=0.05)
    lucky = np.flatnonzero(freq_khz < 3.2)[-5:]
    scatter = np.random.default_rng(0).normal(0, 3, len(freq_khz))
    scatter[lucky] = 0
    box = tuning.Box(range_khz=tuple(freq_khz[lucky[[0, -1]]]))
    assert tuning.original_cf(freq_khz, level_db, box=box).status == "ok"
    assert tuning.original_cf(freq_khz, level_db + scatter, box=box).status == "not identifiable"


def test_the_mean_error_is_that_of_the_papers_fit():
    curve = template_curve(
        4, 15, alpha=0.02, beta_per_db=0.05, noise_db=3, rng=np.random.default_rng(0)
    )
    row = tuning.measure(*curve, rng=np.random.default_rng(0))
    assert row["mean_error_db"] == tuning.fit_template(*curve).mean_error_db
    assert abs(row["mean_error_db"]) > 0.01


def test_the_figure_draws_the_tip_and_band_behind_the_numbers():
    level_db = 15 + np.minimum(np.where(OCTAVES < 0, -60, 120) * OCTAVES, 60)
    points = pd.DataFrame({"freq_khz": 4 * 2**OCTAVES, "threshold_db": level_db})
    ax = Figure().subplots()
    draw_fibre(ax, points, pd.Series(measured(OCTAVES, level_db)), close_up=True)
    (band,) = (line.get_xydata() for line in ax.lines if line.get_marker() == "|")
    assert band == pytest.approx(np.c_[4 * 2 ** np.array([-1 / 6, 1 / 12]), [25, 25]], rel=0.01)
    lowest = [np.nanmin(line.get_ydata()) for line in ax.lines if line.get_color() == SHAPES]
    assert np.median(lowest) == pytest.approx(15, abs=0.5)
