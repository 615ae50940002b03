import numpy as np
import pandas as pd
import pytest

from analysis_lib import latency, paths, readers
from analysis_lib.analyses.first_spike_latency import analyse
from analysis_lib.errors import InputError
from analysis_lib.plots import latency_fits
from tests.recovery.first_spike_latency import Fibre

SPIKES = paths.example("latency_spikes.csv")


def test_the_papers_table_is_that_of_the_papers_procedure():
    tables = analyse(SPIKES, n_resamples=20)
    results = tables["papers"]
    bare = latency.fit(latency.measure(readers.read_spikes(SPIKES)), n_resamples=20)
    good = results.status == "ok"
    assert good[results.model.isin(["integration", "free_exponent", "leaky"])].all()
    pd.testing.assert_frame_equal(results.loc[good, list(bare)], bare[good])
    assert list(results) == list(tables["results"])
    assert len(tables["results"].attrs["files"]) == 1


@pytest.mark.parametrize("name", ["latency_spikes.csv", "mean_latencies.csv"])
def test_a_spontaneous_rate_for_one_fibre(name):
    fibres = analyse(paths.example(name), spont_per_s='{"sim-high": 5}', n_resamples=0)["fibres"]
    assert fibres.spont_per_s.round().tolist() == [5, 0, 4]
    with pytest.raises(InputError, match="sim-hihg"):
        analyse(paths.example(name), spont_per_s={"sim-hihg": 5})


def test_the_papers_rule_moves_only_their_table():
    usual, other = (analyse(SPIKES, n_resamples=0, rule=rule) for rule in ("2001", "1997"))
    pd.testing.assert_frame_equal(usual["results"], other["results"])
    assert (usual["papers"].n_points != other["papers"].n_points).any()


@pytest.fixture(scope="module")
def groups():
    """Two groups of integrators that differ only in their spontaneous rate."""
    rng = np.random.default_rng(0)
    rates = {f"f{i}": 60 * (i % 2) for i in range(12)}
    spikes = pd.concat(Fibre(spont_per_s=rate).record(name, rng) for name, rate in rates.items())
    sheet = pd.DataFrame({"fibre": [*rates], "animal": [*rates], "kind": ["quiet", "busy"] * 6})
    return analyse(spikes, study_path=sheet, group_by="kind", n_resamples=0)


def test_groups_that_differ_only_in_spontaneous_rate_have_one_threshold(groups):
    rows = groups["comparison"].query("measure == 't0_pa_ms' and model == 'integration'")
    assert abs(rows.difference.item()) < 0.1 * 2e-3
    theirs = groups["papers"].query("model == 'integration'").set_index("fibre").t0_pa_ms
    assert theirs[["f1", "f3", "f5"]].max() < 0.7 * 2e-3


def test_only_a_rejected_model_loses_its_intervals_and_no_fibre_is_selected(groups):
    rows = groups["comparison"].dropna(subset="difference")
    wrong = rows.model.isin(["acceleration", "pressure"])
    assert set(rows.status[wrong]) == {"most fibres of a group reject the model"}
    assert rows.difference_low[wrong].isna().all()
    assert rows.status[~wrong].eq("ok").all() and rows.n_fibres[~wrong].eq(12).all()
    assert groups["results"].query("model == 'free_exponent'").verdict.eq("worse").any()


def test_the_figure_of_bias_marks_fibres_without_the_papers_estimate(groups):
    results, papers = groups["results"], groups["papers"]
    papers = papers.assign(q=papers.q.where(papers.spont_per_s < 30))
    panel = latency_fits.bias(results, papers).axes[1]
    drawn = {line.get_marker(): len(line.get_xdata()) for line in panel.lines}
    assert (drawn["o"], drawn["x"]) == (6, 6)


def test_the_methods_keep_the_settings_of_the_papers_table_apart(groups):
    ours, theirs = groups["results"].attrs["methods"].split("## Settings of papers.csv only")
    assert "`after_ms`" in ours and "`rule`" not in ours and "`rule`" in theirs
