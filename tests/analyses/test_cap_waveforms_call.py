"""`analyses.cap_waveforms.analyse`: frequencies, ears, direction and methods."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib.analyses.cap_waveforms import analyse
from analysis_lib.errors import InputError
from analysis_lib.plots import evoked
from tests.cap.waveforms import ears
from tests.cap.waveforms.test_picks import bump, noise, ringing, table, wave

LEVELS = range(10, 80, 10)


@pytest.fixture(scope="module")
def traces():
    """Two ears, with thresholds of 30 dB for a click and 50 dB at 8 kHz."""
    rng = np.random.default_rng(0)

    def series(ear, least_db):
        def voltage(level, _):
            return (level >= least_db) * level * wave(2.5 - level / 100) + noise(rng)

        return table(voltage, LEVELS, fibre=ear)

    return pd.concat(
        series(ear, least_db).assign(freq_khz=freq_khz)
        for ear in ("007", "=1+1")
        for freq_khz, least_db in ((np.nan, 30), (8, 50))
    ).drop(columns="polarity")


def test_frequency_reaches_every_table_whatever_the_jobs(traces):
    tables = analyse(traces)
    assert tables["thresholds"].freq_khz.fillna(0).tolist() == [0, 8, 0, 8]
    assert tables["thresholds"].threshold_db.tolist() == [30, 50, 30, 50]
    assert tables["results"].freq_khz.isna().sum() == 2 * len(LEVELS)
    for name, other in analyse(traces, jobs=2).items():
        pd.testing.assert_frame_equal(other, tables[name])


def test_the_direction_is_found_and_said_and_traces_stay_as_recorded(traces):
    upright = traces.assign(voltage_uv=-traces.voltage_uv)
    tables, plain = analyse(upright), analyse(traces)
    assert "points up in 2 ears" in " ".join(tables["results"].attrs["notes"])
    assert "points down in 2 ears" in " ".join(plain["results"].attrs["notes"])
    assert tables["traces"].voltage_uv.tolist() == (-plain["traces"].voltage_uv).tolist()
    same = ["n1_latency_ms", "n1_amplitude_uv", "n1_p1_uv", "status"]
    pd.testing.assert_frame_equal(tables["results"][same], plain["results"][same])
    pd.testing.assert_frame_equal(tables["deconvolution"], plain["deconvolution"])
    (ax, _), (plain_ax, _) = (next(evoked.stacks(one)).axes for one in (tables, plain))
    marks = [next(x for x in one.lines if x.get_marker() == "^") for one in (ax, plain_ax)]
    rows = (marks[0].get_ydata() + marks[1].get_ydata()) / 2
    assert rows == pytest.approx(np.rint(rows)) and (marks[0].get_ydata() > rows).all()


def test_inverted_overrules_the_recordings(traces):
    results = analyse(traces, inverted="True")["results"].query("level_db == 70")
    assert results.inverted.all()
    assert results.n1_latency_ms.tolist() == pytest.approx([2.3] * 4, abs=0.05)


def test_recordings_that_do_not_show_their_direction_are_asked_about():
    def voltage(level, _):  # a train of troughs, after a peak that may or may not belong to it
        at_ms = 2.7 - level / 100
        return level * (0.17 * bump(at_ms - 0.55) + sum(wave(at_ms + ms, n2=0) for ms in range(4)))

    with pytest.raises(InputError, match="Set inverted"):
        analyse(table(voltage, LEVELS))
    told = analyse(table(voltage, LEVELS), inverted=False)["results"].iloc[-1]
    assert (told.status, told.n1_latency_ms) == ("ok", pytest.approx(2.0, abs=0.02))


def test_no_verdict_depends_on_the_size_in_microvolts(traces):
    small, plain = analyse(traces, scale=0.001), analyse(traces)
    for name in ("results", "thresholds", "deconvolution"):
        assert small[name].status.tolist() == plain[name].status.tolist()
    sizes = small["results"].n1_p1_uv.dropna(), plain["results"].n1_p1_uv.dropna()
    assert (1000 * sizes[0]).tolist() == pytest.approx(sizes[1].tolist())


def test_a_brainstem_response_is_not_treated_as_a_cap():
    rng = np.random.default_rng(0)
    tables = analyse(pd.concat(ears.series(rng, fibre=name) for name in "ab"), scale=20)
    methods = tables["results"].attrs["methods"]
    assert "wave I was a positive peak" in methods and "ears informed each other" in methods
    assert "µV" not in methods and "N1" not in methods
    assert tables["thresholds"].criterion_db.isna().all()
    assert "discharges" not in tables and tables["deconvolution"].spikes.isna().all()


@pytest.fixture
def epl_folder(traces, tmp_path):
    """One ear's files for 16 and 8 kHz, each with the mean and then a microphonic."""
    one = traces.query("fibre == '007' and freq_khz == 8")
    mean = one.pivot(index="time_ms", columns="level_db").voltage_uv
    samples = pd.concat([mean, 0 * mean + 5 * ringing(8)[:, None]])
    for run, freq_khz in enumerate((16, 8), 1):
        head = f":RUN-{run}\tLEVEL SWEEP\r:SW EAR: R\tSW FREQ: {freq_khz}\tSAMPLE (µsec): 20\r"
        head += f":LEVELS:{';'.join(map(str, LEVELS))};\r:DATA\r\n"
        text = head + samples.to_csv(sep="\t", header=False, index=False)
        (tmp_path / f"ABR-52-{run}").write_text(text, "latin-1")
    return tmp_path


def test_polarities_apart_each_get_a_threshold(epl_folder):
    found = analyse(epl_folder, polarities="apart")["thresholds"]
    assert found.polarity.tolist() == ["condensation", "rarefaction"] * 2
    assert found.threshold_db.tolist() == [50] * 4


def test_an_ears_files_share_one_audiogram(epl_folder):
    tables = analyse(epl_folder)
    assert (tables["thresholds"].fibre.nunique(), tables["thresholds"].ear.nunique()) == (2, 1)
    (ax,) = evoked.audiograms(tables).axes
    assert ax.lines[0].get_xydata().tolist() == [[8, 50], [16, 50]]
    (page,) = evoked.stacks(tables)
    assert len(page.axes) == 2


def test_late_n1s_are_named_in_the_notes(traces):
    def notes(table, **given):
        return " ".join(analyse(table, **given)["results"].attrs["notes"])

    tone = traces.query("fibre == '007' and freq_khz == 8")
    assert "delay_ms" not in notes(tone)
    assert "set delay_ms" in notes(tone, delay_ms=-6)


def test_a_doubted_n1_enters_no_comparison(traces):
    ear = traces.query("fibre == '007' and level_db == 70 and freq_khz == 8")
    copies = pd.concat(ear.assign(fibre=name) for name in "abcd")
    sheet = pd.DataFrame({"fibre": list("abcd"), "animal": list("abcd"), "group": list("xxyy")})
    for freq_khz in (8, 1):  # one level of a low tone could be its microphonic
        tables = analyse(copies.assign(freq_khz=freq_khz), study_path=sheet, group_by="group")
        assert tables["results"].n1_latency_ms.notna().all()
        rows = tables["comparison"].query("measure == 'n1_latency_ms'")
        assert rows.difference.isna().all() == (freq_khz == 1)
