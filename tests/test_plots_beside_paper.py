"""The paper's law is drawn even when none of the user's rows gave a value."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib.plots import beside_paper
from analysis_lib.report import figures

MEASURES = {
    "tuning_curves": "cf_khz paper_beta_per_db paper_alpha",
    "first_spike_latency": "lmin_ms q t0_pa_ms",
    "input_output_curves": "alpha_per_pa bend",
    "click_responses": "thesis_peak_latency_ms thesis_peak_rate_per_s",
    "cap_waveforms": "n1_latency_ms",
}


@pytest.mark.parametrize("name", MEASURES)
def test_results_without_any_value_are_drawn(name):
    row = {"fibre": "a", "level_db": 60.0, "freq_khz": 1.0, "polarity": "unknown"}
    row |= dict.fromkeys(MEASURES[name].split(), np.nan)
    results = pd.DataFrame([row | {"model": model} for model in ("leaky", "free_exponent")])
    figure = getattr(beside_paper, name)(results)
    assert figures.as_png(figure).startswith(b"\x89PNG")
    assert {ax.get_xscale() for ax in figure.axes} == {"linear"}


def test_each_polarity_of_click_lies_over_its_own_law():
    results = pd.DataFrame(
        {"polarity": ["condensation", "rarefaction"], "thesis_peak_latency_ms": [2.0, 3.0]}
    ).assign(fibre="a", level_db=60.0, thesis_peak_rate_per_s=500.0)
    up, _, down, _ = beside_paper.click_responses(results).axes
    assert [(ax.get_title("left"), *ax.lines[0].get_ydata()) for ax in (up, down)] == [
        ("condensation", 2),
        ("rarefaction", 3),
    ]
    assert not np.allclose(up.lines[1].get_ydata(), down.lines[1].get_ydata())
