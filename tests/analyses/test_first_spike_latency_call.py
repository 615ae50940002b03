import numpy as np
import pandas as pd
import pytest

from analysis_lib import latency, paths, readers
from analysis_lib.analyses.first_spike_latency import analyse
from analysis_lib.errors import InputError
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


def test_groups_that_differ_only_in_spontaneous_rate_have_one_threshold():
    rng = np.random.default_rng(0)
    rates = {f"f{i}": 60 * (i % 2) for i in range(12)}
    spikes = pd.concat(Fibre(spont_per_s=rate).record(name, rng) for name, rate in rates.items())
    sheet = pd.DataFrame({"fibre": [*rates], "animal": [*rates], "kind": ["quiet", "busy"] * 6})
    tables = analyse(spikes, study_path=sheet, group_by="kind", n_resamples=0)
    rows = tables["comparison"].query("measure == 't0_pa_ms' and model == 'integration'")
    assert abs(rows.difference.item()) < 0.1 * 2e-3
    theirs = tables["papers"].query("model == 'integration'").set_index("fibre").t0_pa_ms
    assert theirs[["f1", "f3", "f5"]].max() < 0.7 * 2e-3
