import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from analysis_lib import readers, recordings
from analysis_lib.errors import InputError
from analysis_lib.recordings import rhode

DATASET = "rhode_cochlear_nucleus"
FREQ_HZ, LEVEL_DB = [1000, 2000, 3000, 4000], [60, 50, 40, 30, 20, 10, 0]
NEVER_PLAYED = {(1000, 0), (2000, 0), (3000, 60)}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """One unit in the authors' layout. Each sweep has two late spikes; from 40 dB, six early."""
    tones = [(f, level) for f in FREQ_HZ for level in LEVEL_DB for _ in range(5)]
    trains = np.empty(2 * len(tones), dtype=object)
    trains[:] = [np.array([])] * trains.size
    for row, tone in enumerate(tones, len(tones)):
        if tone not in NEVER_PLAYED:
            trains[row] = np.array([5.0, 10, 20, 30, 40, 50][: 6 * (tone[1] >= 40)] + [80, 120])
    raster = {
        "values": np.arange(1, trains.size + 1).reshape(2, 4, 7, 5),
        "varlist": np.array(tones * 2),
        "ts_raster": trains,
        "filename": "run",
    }
    stats = {"cf": 2900.0, "cf_thr": 65.0, "q10dB": 3.0, "ftc_inc": np.full(8, 65.0)}
    psth = {"freqs": [3000, 9000]}
    record = {"unitType": "PL", "fra": {"unit": {"raster": raster}, "stats": stats}, "psth": psth}
    folder = tmp_path_factory.mktemp("rhode")
    (folder / "rawdata/1").mkdir(parents=True)
    savemat(folder / "rawdata/1/Exp1U2.mat", {"Exp1U2struct": record})
    return folder


def test_unplayed_tones_are_not_silence(small):
    areas = rhode.response_areas(small).query("unplayed")
    assert set(zip(1000 * areas["freq_khz"], areas["level_db"], strict=True)) == NEVER_PLAYED
    assert rhode.spikes(small)["level_db"].max() == 50
    unit = rhode.units(small).iloc[0]
    assert (unit["animal"], unit["threshold_db"], unit["sweep_ms"]) == ("1", 35, 125)
    assert unit["spont_per_s"] == pytest.approx(2 / 0.055)


def test_threshold_is_interpolated_at_the_criterion(small):
    criterion = 2 / 0.055 + 3 * np.sqrt(2 / 0.055 / 0.3)
    curve = rhode.tuning_curves(small)
    np.testing.assert_allclose(curve["threshold_db"], 30 + 10 * criterion / 100)
    assert (curve["smoothed_db"] == 35).all()


def test_spikes_are_the_table_that_a_file_would_give(small):
    table = rhode.spikes(small, at_cf=False, rise_ms=3)
    pd.testing.assert_frame_equal(readers.read_spikes(table)[list(table)], table)


def test_an_empty_folder_names_the_cure(tmp_path):
    with pytest.raises(InputError, match="nervebook fetch"):
        rhode.units(tmp_path)


@pytest.mark.skipif(not recordings.is_here(DATASET), reason="needs the public recordings")
def test_our_tips_lie_near_the_authors():
    folder = recordings.folder(DATASET)
    units, curves = rhode.units(folder).set_index("fibre"), rhode.tuning_curves(folder)
    assert units.groupby("animal").size().to_dict() == {"88299": 17, "88340": 1, "91016": 41}
    tips = curves.loc[curves.groupby("fibre")["threshold_db"].idxmin()].set_index("fibre")
    assert np.log2(tips["freq_khz"] / units["cf_khz"]).abs().quantile(0.9) < 0.2
    assert (tips["threshold_db"] - units["threshold_db"]).abs().median() < 10
