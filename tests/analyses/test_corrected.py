"""Tables of corrections as people type them: what they change, and on which clock."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib.analyses.cap_waveforms import analyse
from analysis_lib.analyses.corrected import fingerprint
from analysis_lib.errors import InputError
from tests.analyses.two_ears import HEADER, TIME_MS, notes, row, study, wave

TRACES = study()


@pytest.fixture
def typed(tmp_path):
    def run(rows, traces=TRACES, header=HEADER, **options):
        (tmp_path / "c.csv").write_text(header + rows + "\n")
        return analyse(traces, corrections_path=tmp_path / "c.csv", **options)

    return run


def test_corrections_change_and_mark_their_rows_alone(typed, tmp_path):
    tables = typed("007,8,,70,n1,2.8\n007,,,60,n1,reject\n=1+1,,,70,n2,reject")
    results, plain = tables["results"], analyse(TRACES)["results"]
    rejected, moved, no_n2 = (row for _, row in results[results.corrected].iterrows())
    assert rejected.status == "rejected by the user"
    assert np.isnan([rejected.n1_latency_ms, rejected.n1_p1_uv, no_n2.n2_amplitude_uv]).all()
    assert (moved.n1_latency_ms, moved.status) == (2.8, "ok")
    assert np.isnan(moved.n1_latency_ms_low)
    assert moved.n1_amplitude_uv == pytest.approx(-np.interp(2.8, TIME_MS, wave(70)), abs=2)
    assert no_n2.n1_latency_ms == pytest.approx(1.8, abs=0.02)
    pd.testing.assert_frame_equal(results[~results.corrected], plain[~results.corrected])
    pd.testing.assert_frame_equal(tables["uncorrected"], plain)
    assert str(tmp_path / "c.csv") in results.attrs["files"]


def test_a_later_peak_leaves_the_earlier_ones_as_they_were(typed):
    after, before = row(typed("007,8,,70,p1,2.4")), row(analyse(TRACES))
    kept = ["n1_latency_ms", "n1_latency_ms_low", "n1_amplitude_uv", "n1_amplitude_uv_high"]
    assert after[kept].tolist() == before[kept].tolist()
    assert after.n1_p1_uv == pytest.approx(np.ptp(np.interp([1.8, 2.4], TIME_MS, wave(70))), abs=2)


def test_a_peak_is_read_the_way_that_its_ear_points(typed):
    upright = TRACES.assign(voltage_uv=-TRACES.voltage_uv)
    numbers = ["n1_latency_ms", "n1_amplitude_uv", "p1_latency_ms", "n1_p1_uv"]
    one, other = (
        row(typed("007,8,,70,n1,1.9", upright, inverted=True)),
        row(typed("007,8,,70,n1,1.9")),
    )
    assert one[numbers].tolist() == pytest.approx(other[numbers].tolist())


@pytest.mark.parametrize(
    ("verdict", "lowest_db"), [("reject", 99), ("no response", 99), ("70", 70)]
)
def test_peaks_that_a_threshold_rules_out_enter_no_comparison(typed, verdict, lowest_db):
    sheet = pd.DataFrame({"fibre": list("abcd"), "animal": list("abcd"), "group": list("xxyy")})
    rows = f"a,8,,,threshold,{verdict}\na,8,,60,n1,1.9"
    tables = typed(rows, study("abcd"), study_path=sheet, group_by="group")
    values = tables["compared"].dropna(subset=["value", "level_db"]).query("freq_khz == 8")
    assert set(values.query("fibre == 'b'").level_db) == {50, 60, 70}
    assert set(values.query("fibre == 'a'").level_db) == {70} & {lowest_db}
    assert row(tables, "a", 60).status == (
        "rejected by the user" if verdict == "reject" else "no response"
    )
    assert "the analysis gave 50 dB" in tables["thresholds"].note[1]


def test_the_mean_of_polarities_falls_with_either_of_them(typed):
    both = [
        study("a", seed).assign(polarity=name)
        for seed, name in enumerate(["condensation", "rarefaction"])
    ]
    means = typed("a,8,rarefaction,,threshold,reject", pd.concat(both))["mean_of_polarities"]
    assert set(means.query("freq_khz == 8").status) == {"rejected by the user"}
    assert means.query("freq_khz != 8").n1_latency_ms.notna().any()


def test_an_unknown_polarity_matches_the_mean_of_both(typed):
    tables = typed("007,8,unknown,,threshold,60", TRACES.assign(polarity="alternating"))
    assert tables["thresholds"].threshold_db.tolist() == [30, 60, 30, 50]


@pytest.mark.parametrize(("typed_ms", "made_with"), [(2.8, 0), (2.3, 0.5)])
def test_a_latency_without_a_delay_stays_on_its_wave(typed, typed_ms, made_with):
    tables = typed(f"007,8,,70,n1,{typed_ms}", delay_ms=0.5)
    assert row(tables).n1_latency_ms == pytest.approx(2.3)
    assert f"so {made_with} is assumed" in notes(tables)


@pytest.mark.parametrize(("typed_ms", "delay_ms"), [(1.8, 1), (4.5, 0.5)])  # on waves twice; never
def test_a_clock_that_cannot_be_told_is_asked_for(typed, typed_ms, delay_ms):
    with pytest.raises(InputError, match="a column delay_ms"):
        typed(f"007,8,,70,n1,{typed_ms}", delay_ms=delay_ms)
    header = HEADER.replace("\n", ",delay_ms\n")
    tables = typed(f"007,8,,70,n1,{typed_ms},0", header=header, delay_ms=delay_ms)
    assert row(tables).n1_latency_ms == pytest.approx(typed_ms - delay_ms)


def test_latencies_beside_the_waves_are_noted(typed):
    assert "beside the waves" in notes(typed("007,8,,70,n1,1.2"))
    assert "beside the waves" not in notes(typed("007,8,,70,n1,1.8"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("7,8,,70,n1,2", "Correction 1: no trace has '7' as fibre"),
        ("007,4,,70,n1,2", "freq_khz"),
        ("007,8,rarefaction,70,n1,2", "polarity"),
        ("007,8,,,threshold,300", "outside the levels tried"),
        ("007,8,,75,n1,2", "level_db"),
        ("007,8,,,n1,2", "needs a level_db"),
        ("007,8,,70,n3,2", "what must be"),
        ("007,8,,70,n1,late", "number of ms"),
        ("007,8,,70,n1,90", "007, 8 kHz, 70 dB must lie within the record"),
        ("007,8,,70,p1,1", "in order, but puts N1 at 1... ms, P1 at 1.00 ms"),
        ("007,8,,10,p1,3", "needs a trace with an N1"),
        ("007,8,,70,n1,2\n007,8,,70,n1,3", "Correction 2: an earlier row"),
    ],
)
def test_a_correction_that_fits_nothing_stops_the_run(typed, text, message):
    with pytest.raises(InputError, match=message):
        typed(text)


@given(st.integers(0, 999), st.floats(1e-6, 1e6), st.sampled_from([-1, 1]))
def test_a_fingerprint_ignores_gain_and_sign_and_tells_traces_apart(seed, gain, sign):
    one, other = np.random.default_rng(seed).normal(size=(2, 200)).round(1)  # with equal neighbours
    assert fingerprint(sign * gain * one) == fingerprint(one) != fingerprint(other)
