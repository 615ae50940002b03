"""The figures of `cap_waveforms` stay readable for a whole study."""

import numpy as np
import pytest

from analysis_lib.analyses.cap_waveforms import analyse
from analysis_lib.plots import evoked
from tests.analyses.two_ears import study


@pytest.mark.parametrize("depth", [2, 9])
def test_titles_tell_apart_the_ears_of_a_deep_folder(depth):
    folder = "a_long_name_for_a_session/" * depth
    tables = analyse(study([f"{folder}m{number}" for number in (1, 2)]))
    stacks = [page.axes[0] for page in evoked.stacks(tables)]
    for axes in (stacks, evoked.audiograms(tables).axes):
        first, second = (ax.get_title("left").replace("\n", "") for ax in axes)
        assert "/m1" in first
        assert "/m2" in second


def test_the_growth_of_many_series_shows_their_medians_and_no_wide_limit_flattens_it():
    tables = analyse(study([f"m{number}" for number in range(8)]))
    tables["results"].loc[tables["results"].n1_latency_ms.idxmax(), "n1_latency_ms_high"] = 40
    _, latency = evoked.growth(tables).axes
    assert latency.get_ylim()[1] < 3
    (click,) = (line for line in latency.lines if line.get_label() == "click")
    level_db, median_ms = click.get_data()
    assert median_ms == pytest.approx(
        np.where(level_db >= 30, 2.5 - level_db / 100, np.nan), abs=0.02, nan_ok=True
    )
