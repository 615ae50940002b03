"""From spikes to mean latencies, and the stand-in fibres that supply the spikes."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib import latency, readers
from analysis_lib.errors import InputError
from analysis_lib.latency import selection
from analysis_lib.simulate.latency import Fibre, cohort, record

NAN = np.nan


def spikes(rows, **constants):
    table = pd.DataFrame(rows, columns=["level_db", "trial", "time_ms"]).assign(fibre="a")
    return readers.read_spikes(table, **{"rise_ms": 2, "duration_ms": 100} | constants)


def recorded(fibre, **protocol):
    return record(fibre, rng=np.random.default_rng(0), **protocol)


def test_statistics_by_hand():
    tone = [(60, 1, -3), (60, 1, 4), (60, 1, 9), (60, 2, 6), (60, 3, NAN), (60, 4, 8), (60, 5, 110)]
    table = spikes([*tone, (20, 1, NAN), (NAN, 1, 50), (NAN, 2, NAN)])
    soft, loud = latency.measure(table, rule="none").itertuples()
    assert (loud.n_trials, loud.n_spikes, loud.response_probability) == (5, 4, 0.6)
    assert (loud.latency_ms, loud.latency_sd_ms, loud.latency_sem_ms) == pytest.approx(
        (6, 2, 2 / 3**0.5)
    )
    assert (loud.spont_per_s, loud.lowest_spont_latency_ms, loud.spont_source) == (
        pytest.approx(2 / (0.2 + 6 * 0.003)),  # two silent trials, and 3 ms before six tones
        50,
        "silent trials, time before the onset",
    )
    assert (soft.n_trials, soft.used, soft.excluded) == (1, False, "no spikes")


def test_the_order_of_rows_and_other_fibres_do_not_matter():
    first, second = (
        recorded(Fibre("a", spont_per_s=9), n_trials=5),
        recorded(Fibre("b"), silent=False),
    )
    both = latency.measure(pd.concat([first, second]).sample(frac=1, random_state=0))
    apart = pd.concat([latency.measure(first), latency.measure(second)], ignore_index=True)
    pd.testing.assert_frame_equal(both, apart, check_exact=True)


def test_frequencies_stay_apart_and_polarities_are_separate_trials():
    table = recorded(Fibre(), silent=False)
    halves = [
        table.assign(freq_khz=f, polarity=p)
        for f in (1, 2)
        for p in ("condensation", "rarefaction")
    ]
    points = latency.measure(pd.concat(halves))
    assert set(points["n_trials"]) == {40}
    assert latency.fit(points, "leaky", n_resamples=0)["freq_khz"].tolist() == [1, 2]


@pytest.mark.parametrize("rule", ["1997", "2001"])
@pytest.mark.parametrize("silent", [True, False])
def test_spontaneous_spikes_alone_are_no_response(rule, silent):
    table = recorded(Fibre(t0_pa_ms=1e6, spont_per_s=50), silent=silent)
    points = latency.measure(table, rule=rule)
    assert points["spont_per_s"].iloc[0] == pytest.approx(50, rel=0.25)
    assert set(latency.fit(points)["status"]) == {"no response"}


def test_fibres_without_spikes_or_without_tones_keep_their_rows():
    mute = spikes([(level, 1, NAN) for level in (20, 40)])
    untested = spikes([(NAN, 1, 5), (NAN, 2, NAN)]).assign(fibre="b")
    for table in (mute, untested, pd.concat([mute, untested])):
        points = latency.measure(table)
        fits = latency.fit(points)
        assert fits["status"].tolist() == ["no response"] * 5 * table["fibre"].nunique()
        assert set(selection.rank(points)["verdict"]) == {"not compared"}
        assert set(latency.fit_sd_laws(points, fits)["status"]) == {"too few points"}
        assert latency.deviations(points, fits)["ratio"].isna().all()


def test_a_stray_spike_does_not_set_the_firing_threshold():
    counts = {NAN: 0, 0: 1, 10: 0, 20: 3, 30: 9, 40: 0}
    rows = [(db, 1, t) for db, n in counts.items() for t in list(range(5, 5 + n)) or [NAN]]
    assert set(latency.measure(spikes(rows))["firing_threshold_db"]) == {20}


def test_the_1997_rule():
    quiet = latency.measure(recorded(Fibre(t0_pa_ms=0.05)), rule="1997").query("rise_ms == 1.7")
    assert quiet["firing_threshold_db"].iloc[0] == 20  # 0.28 mPa for 198 ms; at 10 dB, 0.09 mPa
    assert quiet.loc[quiet["used"], "level_db"].min() == 40
    times = {NAN: [10, 30], 10: [20, 22], 20: [2, 30], 30: [15, 20]}
    rows = [(db, n + 1, t) for db, both in times.items() for n, t in enumerate(both * 5)]
    loud = [(80, n + 1, t) for n in range(10) for t in range(2, 50, 3)]
    assert latency.measure(spikes(rows + loud), rule="1997")["excluded"].tolist() == [
        "as late as spontaneous spikes",
        "as variable as spontaneous spikes",
        "",
        "",
    ]


@pytest.mark.parametrize("spont_per_s", [0.4, 0.6, 1.5])
def test_the_1997_rule_is_not_ruled_by_stray_spikes(spont_per_s):
    """The fibre responds from 30 dB on: loud tones must stay, and ineffective ones go."""
    rng = np.random.default_rng(0)
    fibre = Fibre(t0_pa_ms=0.09, spont_per_s=spont_per_s, threshold_jitter=0.03)
    for _ in range(5):
        points = latency.measure(record(fibre, rng=rng), rule="1997")
        assert points.loc[points["level_db"] >= 60, "used"].all()
        assert not points.loc[points["level_db"] <= 20, "used"].any()


def test_the_2001_rule_on_mean_latencies():
    table = pd.DataFrame(
        {"level_db": [0, 10, 20, 30, 40], "latency_ms": [7, 19, 8, 5, 3], "fibre": "a"}
    )
    table["response_probability"] = [1, 1, 0.4, 1, 1]
    points = latency.measure(
        readers.read_latencies(table, rise_ms=2, duration_ms=200, spont_per_s=50)
    )
    assert points["spont_latency_ms"].to_numpy() == pytest.approx(20, rel=1e-3)
    assert points["excluded"].tolist() == [
        "softer than an excluded tone",
        "close to the spontaneous latency",
        "spikes in under half the trials",
        "",
        "",
    ]


def test_first_spikes_alone_give_the_same_points():
    table = recorded(Fibre(spont_per_s=40))
    firsts = table.drop_duplicates(["rise_ms", "level_db", "trial"])
    columns = ["latency_ms", "used"]
    pd.testing.assert_frame_equal(latency.measure(firsts)[columns], latency.measure(table)[columns])


def test_bad_tables_are_named():
    table = recorded(Fibre(), n_trials=1)
    with pytest.raises(InputError, match="lacks rise_ms"):
        latency.measure(table.drop(columns="rise_ms"))
    with pytest.raises(InputError, match="no rows"):
        latency.measure(table.iloc[:0])
    with pytest.raises(InputError, match="rule"):
        latency.measure(table, rule="1998")


@pytest.mark.parametrize("values", [{"pc_pa": -4e-5}, {"q": 2, "t0_pa_ms": 1e-6}])
def test_a_stand_in_gives_back_its_parameters(values):
    fibre = Fibre(threshold_jitter=0.02, **values)
    points = latency.measure(readers.read_spikes(recorded(fibre)))
    row = latency.fit(points, "leaky" if fibre.q == 1 else "free_exponent", n_resamples=0).iloc[0]
    for name in ("lmin_ms", "t0_pa_ms", *values):
        assert row[name] == pytest.approx(getattr(fibre, name), rel=0.1)


def test_a_stand_in_is_refractory_and_fires_at_its_spontaneous_rate():
    table = recorded(Fibre(spont_per_s=90))
    assert (
        table.groupby(["rise_ms", "level_db", "trial"], dropna=False)["time_ms"].diff().min()
        > 0.739
    )
    assert latency.measure(table)["spont_per_s"].iloc[0] == pytest.approx(90, rel=0.06)


@pytest.mark.parametrize(("paper", "counts"), [("1997", [10, 27, 40]), ("2001", [13, 28, 48])])
def test_cohorts_have_the_printed_classes(paper, counts):
    spont = [fibre.spont_per_s for fibre in cohort(paper, rng=np.random.default_rng(0))]
    assert np.histogram(spont, [0, 0.5, 18, 117])[0].tolist() == counts
