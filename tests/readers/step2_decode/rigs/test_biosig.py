"""TDT's .arf files and their exports."""

from functools import partial

import numpy as np
import pytest

from analysis_lib.readers import read_waveforms
from tests.readers.samples import notes
from tests.readers.step2_decode.rigs.layouts import NAMES, WAVE, arf, export, record

WRITERS = [
    ("a.arf", arf),
    ("a.arf", partial(arf, gain=1)),
    ("a.csv", export),
    ("a.csv", partial(export, unit="nv", separator=";")),
]


@pytest.fixture(params=WRITERS, ids=["arf", "arf without gain", "export", "nV and semicolons"])
def save(request, write):
    name, writer = request.param
    return lambda *records, **layout: write(writer(records, **layout), name)


def test_every_layout_gives_the_same_microvolts(save):
    frame = read_waveforms(save(record(60), record(40, freq=100), record(50, subject="007")))
    first = frame[::20].fillna(0)
    assert first[["fibre", "freq_khz", "level_db"]].to_numpy().tolist() == [
        ["007", 8, 50], ["m1", 8, 60], ["m1", 0, 40],
    ]  # fmt: skip
    np.testing.assert_allclose(frame["voltage_uv"], np.outer([50, 60, 40], WAVE).ravel(), 1e-6)
    np.testing.assert_allclose(frame["time_ms"][:20], np.arange(20) * 0.04096, 1e-12)


def test_repeats_and_opposite_phases_are_averaged(save):
    path = save(record(60), record(60, size=3), record(60, phase=180, size=4))
    np.testing.assert_allclose(read_waveforms(path)["voltage_uv"], 3 * 60 * WAVE, 1e-6)
    apart = read_waveforms(path, polarities="apart").groupby("polarity")["voltage_uv"].first()
    assert (apart / 60 / WAVE[0]).round(4).to_dict() == {"condensation": 2, "rarefaction": 4}


@pytest.mark.parametrize(
    ("change", "names"),
    [
        ({"channel": 2}, {"m1 channel 1", "m1 channel 2"}),
        ({"memo": "right  ear"}, {"m1", "m1 right ear"}),
        ({"masker": 30}, {"m1 Masker 0", "m1 Masker 30"}),
    ],
)
def test_channels_and_other_settings_are_never_pooled(save, change, names):
    path = save(record(60), record(70), record(60, **change), record(70, **change))
    assert set(read_waveforms(path)["fibre"]) == names


def test_a_memo_typed_again_in_another_way_is_the_same(save):
    frame = read_waveforms(save(record(60, memo="left ear"), record(60, memo="Left  ear.")))
    assert (set(frame["fibre"]), len(frame)) == ({"m1"}, 20)


def test_repeats_weigh_as_their_sweeps_but_polarities_the_same(save):
    repeats = [record(60, sweeps=500), record(60, size=43, sweeps=12)]
    mean = (500 + 43 * 12) / 512 * 60 * WAVE
    frame = read_waveforms(save(*repeats))
    np.testing.assert_allclose(frame["voltage_uv"], mean, 1e-6)
    assert set(frame["polarity"]) == {"unknown"}
    frame = read_waveforms(save(*repeats, record(60, phase=180, sweeps=100)))
    np.testing.assert_allclose(frame["voltage_uv"], (mean + 60 * WAVE) / 2, 1e-6)
    assert set(frame["polarity"]) == {"alternating"}


def test_the_scale_multiplies_every_voltage(save, refusal):
    path = save(record(60))
    frame = read_waveforms(path, scale=20)
    np.testing.assert_allclose(frame["voltage_uv"], 1200 * WAVE, 1e-6)
    np.testing.assert_allclose(read_waveforms(frame, scale="0.5")["voltage_uv"], 600 * WAVE, 1e-6)
    np.testing.assert_allclose(frame["voltage_uv"], 1200 * WAVE, 1e-6)
    assert all("scale" in refusal(read_waveforms, path, scale=x) for x in (0, -1, "big"))


def levels(frame):
    """Each trace's level, by the size of its waveform."""
    first = frame[::20]
    return dict(zip((first["voltage_uv"] / WAVE[0]).round(), first["level_db"], strict=True))


@pytest.mark.parametrize("attenuator", ["PostAtten", "Atten-A"])
@pytest.mark.parametrize("unused", [".", "Level"])
def test_a_series_by_attenuation_asks_for_the_level_at_none(save, refusal, attenuator, unused):
    names = dict(zip(["Freq", unused, attenuator, "Phase", "Masker"], NAMES.values(), strict=True))
    records = [record(70), record(60), record(50, freq=100), record(40, freq=100)]
    for _, _, values, _ in records:
        values[1] = 0
    path = save(*records, names=names)
    assert "parameter unattenuated_db" in refusal(read_waveforms, path)
    assert levels(read_waveforms(path, unattenuated_db=100)) == {70: 80, 60: 70, 50: 60, 40: 50}
    frame = read_waveforms(path, unattenuated_db='{"8": 100, "click": 90}')
    assert levels(frame) == {70: 80, 60: 70, 50: 50, 40: 40}
    assert "no level for 8 kHz" in refusal(read_waveforms, path, unattenuated_db={"click": 90})


def test_a_plain_table_by_attenuation_asks_too(save, refusal):
    table = read_waveforms(save(record(70), record(60)))
    table["Attenuation (dB)"] = 90 - table.pop("level_db")
    assert "parameter unattenuated_db" in refusal(read_waveforms, table)
    assert levels(read_waveforms(table, unattenuated_db=95)) == {70: 75, 60: 65}


def test_constants_fill_what_a_rig_does_not_say_and_contradict_nothing(save, refusal):
    path = save(record(60, subject=""))
    frame = read_waveforms(path, fibre="left", polarity="rarefaction", freq_khz=8)
    assert frame.iloc[0, :4].tolist() == ["left", 8, 60, "rarefaction"]
    assert "selects no rows" in refusal(read_waveforms, path, level_db=70)


def test_a_series_of_something_else_is_named(save, refusal):
    masked = [record(60, masker=level) for level in (0, 20, 40)]
    assert "varies 'Masker(dB)' and not the stimulus level" in refusal(
        read_waveforms, save(*masked)
    )
    frame = read_waveforms(save(*masked, record(60, freq=4000)))
    assert set(frame["freq_khz"]) == {4}
    assert "not a level series" in notes(frame)


def test_a_cut_file_is_refused(save, refusal):
    path = save(record(60), record(70))
    path.write_bytes(path.read_bytes()[:-40])
    assert "cut off" in refusal(read_waveforms, path)


@pytest.mark.parametrize("above", ["sep=;\n", "Mouse 1, left ear\nDate,2020-01-01\n\n"])
def test_an_export_may_have_rows_above_its_header_and_typeset_minus_signs(write, above):
    text = export([record(60), record(-10)], separator=";").decode()
    frame = read_waveforms(write(above + text.replace(";-", ";−")))
    assert frame.equals(read_waveforms(write(text)))
    assert "above the header" in notes(frame)


def test_non_breaking_spaces_in_an_exports_header_lose_no_sweeps(write):
    text = export([record(60), record(60, size=9, sweeps=4)]).decode()
    clean = read_waveforms(write(text))
    assert read_waveforms(write(text.replace("No. Avgs", "No.\xa0Avgs"))).equals(clean)


def test_a_thousands_mark_in_an_export_is_no_decimal_comma(write, refusal):
    text = export([record(60)]).decode()
    header, row = text.splitlines()
    cells = row.split(",")
    cells[-5] = '"1,472"'
    assert "thousands marks" in refusal(read_waveforms, write(f"{header}\n{','.join(cells)}\n"))
