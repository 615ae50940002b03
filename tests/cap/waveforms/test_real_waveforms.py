"""Picks on the public recordings, against the raw traces' own extremes."""

import numpy as np
import pytest
from scipy.io import loadmat

from analysis_lib import readers
from analysis_lib.cap import waveforms
from analysis_lib.cap.unit_response import fit_unit_response
from analysis_lib.errors import InputError
from analysis_lib.recordings import deloche, parida_heinz


def epl(recordings_dir, name):
    return readers.read_waveforms(recordings_dir / "epl_samples" / "abr" / "data" / name)


def test_an_epl_cap_series(recordings_dir):
    table = epl(recordings_dir, "CAP-139-5")
    results = waveforms.measure(table).set_index("level_db")
    assert (results.status.loc[:15] == "no response").all()
    assert (results.status.loc[20:] == "ok").all()
    assert results.n1_latency_ms.loc[20:].is_monotonic_decreasing
    assert results.n1_amplitude_uv.loc[20:].is_monotonic_increasing
    for level, trace in table[table.level_db >= 30].groupby("level_db"):
        deepest, picks = trace.loc[trace.voltage_uv.idxmin()], results.loc[level]
        assert picks.n1_latency_ms == pytest.approx(deepest.time_ms, abs=0.03)
        assert picks.n1_amplitude_uv == pytest.approx(-deepest.voltage_uv, rel=0.08)
        assert picks.n2_latency_ms - picks.n1_latency_ms == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_epl_abr_series_follows_wave_i_not_the_largest(recordings_dir, sign):
    table = epl(recordings_dir, "ABR-52-3")
    results = waveforms.measure(table.assign(voltage_uv=sign * table.voltage_uv))
    assert waveforms.thresholds(results).threshold_db.item() in (25, 30)
    assert (results.status[results.level_db <= 20] == "no response").all()
    latencies = results.n1_latency_ms.dropna()
    assert latencies.is_monotonic_decreasing
    assert latencies.iloc[-1] == pytest.approx(1.19, abs=0.05)
    assert (results.inverted == (sign > 0)).all()
    assert np.ptp(latencies) < 0.6


def test_every_chinchilla_average_despite_its_delay_and_microphonic(recordings_dir):
    caps = deloche.click_caps(recordings_dir / "deloche_2024")
    assert caps.shape == (3, 2, 10, 781)
    time_ms = caps.time_ms.values
    for trace in caps.values.reshape(-1, time_ms.size):
        picks = waveforms.pick(time_ms, trace)
        assert picks.n1_latency_ms == pytest.approx(time_ms[trace.argmin()], abs=0.1)
        assert picks.n1_amplitude_uv == pytest.approx(trace[:250].mean() - trace.min(), rel=0.12)
        assert picks.n2_latency_ms - picks.n1_latency_ms == pytest.approx(0.9, abs=0.1)
        assert waveforms.pick(time_ms[:270], trace[:270]).status == "no response"


def test_a_brief_brainstem_response_among_others_is_no_cap_upside_down(recordings_dir):
    waves = parida_heinz.brainstem_responses(recordings_dir / "parida_heinz_2022_abr")
    for _, one_sound in waves.groupby("freq_khz", dropna=False):
        ok = waveforms.measure(one_sound).query("status == 'ok'")
        assert ok.fibre.nunique() >= 4
        assert ok.brainstem.all() and ok.inverted.all()


def test_the_chinchilla_means_match_the_files_own(recordings_dir):
    folder = recordings_dir / "deloche_2024"
    path = next(folder.glob("averaged_data/*/p0050*.mat"))
    stored = loadmat(path, simplify_cells=True)["data_struct"]["AD_Data"]["AD_Avg_V"]
    mean = deloche.click_caps(folder).sel(record="Q395 p0050").mean(["polarity", "repeat"])
    assert mean.values == pytest.approx(1000 * stored[:-1], abs=1e-3)


def test_the_cat_response_is_sorted_and_its_fit_meets_its_peaks(recordings_dir):
    cat = deloche.cat_unit_response(recordings_dir / "deloche_2024")
    assert cat.indexes["time_ms"].is_monotonic_increasing
    found = fit_unit_response(cat.time_ms, cat).response
    assert found.tau_n_ms == pytest.approx(cat.idxmin().item(), abs=0.02)
    assert found.u_n_uv == pytest.approx(-cat.min().item(), rel=0.05)


@pytest.mark.parametrize("load", [deloche.click_caps, deloche.cat_unit_response])
def test_missing_recordings_name_the_command(load, tmp_path):
    with pytest.raises(InputError, match="nervebook fetch deloche_2024"):
        load(tmp_path)
