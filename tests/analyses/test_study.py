"""The study sheet, comparisons and methods paragraph, on an analysis small enough to check."""

import inspect

import mistune
import numpy as np
import pandas as pd
import pytest

from analysis_lib import __version__, paths
from analysis_lib.analyses import (
    cap_waveforms,
    first_spike_latency,
    input_output_curves,
    methods,
    study,
    tuning_curves,
)
from analysis_lib.errors import InputError
from analysis_lib.plots.comparison import differences

NAMES = [f"cat{animal}/unit{unit}" for animal in range(1, 5) for unit in (1, 2)]
SHEET = pd.DataFrame({"fibre": NAMES, "animal": [name[:4] for name in NAMES]}).assign(
    group=["control"] * 4 + ["exposed"] * 4, exclude=""
)
RESULTS = pd.DataFrame({"fibre": NAMES, "x_db": [1.0, 3, 4, 4, 10, 12, 15, 15], "status": "ok"})


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setitem(methods._DESCRIBED, "test_study", ("fibre", lambda *_: []))

    def run(sheet=SHEET, results=RESULTS, at_cf=False, **options):
        analyse = study.with_study(study.Measures("x_db", at_cf=at_cf))(
            lambda source: {"results": source.copy()}
        )
        return analyse(results, study_path=sheet, **{"group_by": "group", **options})

    return run


def notes(tables):
    return " ".join(tables["results"].attrs["notes"])


def test_the_sheet_joins_the_results_and_the_first_group_is_the_reference(run):
    tables = run(SHEET.iloc[::-1].assign(sex="f", status="alive"))
    assert tables["results"].animal.tolist() == SHEET.animal.tolist()
    assert set(tables["results"].status) == {"ok"}
    assert set(tables["results"].study_status) == {"alive"}
    row = tables["comparison"].iloc[0]
    assert (row.group, row.reference, row.difference) == ("control", "exposed", -10)
    assert run(reference_group="Exposed")["comparison"].difference[0] == -10


def test_an_excluded_fibre_stays_listed_and_counts_nowhere(run):
    tables = run(SHEET.assign(exclude=["no", "", "0", "FALSE", "lost", "-", "", ""]))
    row = tables["results"].iloc[4]
    assert (row.status, row.exclude, np.isnan(row.x_db)) == ("excluded: lost", "lost", True)
    assert tables["comparison"][["difference", "n_fibres"]].values.tolist() == [[10.5, 7]]
    assert NAMES[4] not in {*tables["compared"].fibre, *study.included(tables)["results"].fibre}
    assert "7 fibres of 4 animals" in tables["results"].attrs["methods"]
    assert "excluded 1 more (lost, 1)" in tables["results"].attrs["methods"]


def test_a_name_on_one_side_only_is_reported_with_its_nearest_match(run):
    tables = run(SHEET.replace("cat4/unit2", "Cat4/unit 2"))
    assert "'cat4/unit2' (nearest: 'Cat4/unit 2')" in notes(tables)
    assert "'Cat4/unit 2' (nearest: 'cat4/unit2')" in notes(tables)
    assert (len(tables["results"]), tables["comparison"].n_fibres[0]) == (8, 7)


def test_a_column_that_does_not_do_what_it_seems_to_is_reported(run):
    assert "Include leaves nothing out" in notes(run(SHEET.assign(Include="no")))
    assert "set group_by" in notes(run(group_by=""))


def test_two_spellings_are_one_animal_or_group(run):
    sheet = SHEET.copy()
    sheet.loc[1, ["animal", "group"]] = "CAT1", "Control "
    assert run(sheet)["comparison"].equals(run()["comparison"])


@pytest.mark.parametrize(
    "save",
    [
        lambda sheet, path: sheet.to_csv(path, index=False, sep=";", encoding="utf-16"),
        lambda sheet, path: path.write_text("My study\n\n" + sheet.to_csv(index=False) + ",,,\n"),
        lambda sheet, path: sheet.rename(columns={"fibre": "Ear"}).to_csv(path, sep="\t"),
        lambda sheet, path: sheet.set_axis(
            ["Unit ID", "Subject", "GROUP", "Excluded?"], axis=1
        ).to_csv(path),
        lambda sheet, path: sheet.rename(columns={"animal": "Mouse ID"}).to_csv(path),
        lambda sheet, path: sheet.assign(fibre=sheet.fibre.str[5:]).to_csv(path),
        lambda sheet, path: sheet.assign(fibre=sheet.fibre + ".mat").to_csv(path),
        lambda sheet, path: pd.concat([sheet, sheet]).to_csv(path, index=False),
        lambda sheet, path: sheet.to_excel(path.with_suffix(".xlsx"), startrow=2, index=False),
    ],
)
def test_a_sheet_is_read_as_people_save_it(run, tmp_path, save):
    sheet = SHEET.assign(exclude=["noisy"] + [""] * 7)
    save(sheet, tmp_path / "sheet.csv")
    assert run(next(tmp_path.iterdir()))["comparison"].equals(run(sheet)["comparison"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "absent.csv"}, "study_path: there is no file"),
        ({"sheet": ""}, "group_by needs study_path"),
        ({"group_by": "grop"}, "Did you mean 'group'"),
        ({"group_by": "", "reference_group": "control"}, "reference_group needs group_by"),
        ({"reference_group": "contrl"}, "Did you mean 'control'"),
        ({"sheet": SHEET.assign(group="one")}, "needs two groups"),
        ({"sheet": SHEET.assign(exclude="yes")}, "excludes every fibre"),
        ({"sheet": SHEET.assign(fibre=list("abcdefgh"))}, "No name in the study sheet"),
        ({"sheet": SHEET.drop(columns="fibre")}, "no column holds the recordings' names"),
        ({"sheet": SHEET.replace(NAMES[7], NAMES[0])}, "rows 1 and 8.*listed twice"),
    ],
)
def test_a_mistake_is_named(run, options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_fibres_are_never_taken_for_animals(run):
    row = run(SHEET.drop(columns="animal"))["comparison"].iloc[0]
    assert (row.difference, row.status) == (10, "animals not given")
    assert np.isnan([row.difference_low, row.n_animals]).all()


def test_levels_stay_apart_unless_only_calibration_parts_them(run):
    soft = RESULTS.assign(level_db=[39.9, 40.1] * 4)
    loud = RESULTS.assign(level_db=45.0, x_db=2 * RESULTS.x_db)
    table = run(results=pd.concat([loud, soft], ignore_index=True))["comparison"]
    assert table[["level_db", "difference", "n_fibres"]].values.tolist() == [
        [39.9, 10, 8],
        [45, 20, 8],
    ]


def test_fibres_at_their_own_cf_are_compared_but_ears_at_other_tones_are_not(run):
    results = RESULTS.assign(freq_khz=np.arange(1.0, 9))
    assert run(results=results, at_cf=True)["comparison"].difference.tolist() == [10]
    assert run(results=results)["comparison"].status.tolist() == [
        "no value at a stimulus in common"
    ]


def test_an_ear_without_a_response_keeps_a_difference_from_being_ok(run):
    results = RESULTS.copy()
    results.loc[7, ["x_db", "status"]] = np.nan, "no response"
    tables = run(results=results)
    assert tables["comparison"].status[0].startswith("biased")
    assert "withheld from 1 difference" in tables["results"].attrs["methods"]


def test_a_series_stopped_below_threshold_counts_as_one_that_went_on(run):
    results = pd.concat([RESULTS.assign(level_db=db) for db in (10.0, 20, 30)], ignore_index=True)
    deaf = (results.fibre == NAMES[7]) & (results.level_db < 30)
    results.loc[deaf, ["x_db", "status"]] = np.nan, "no response"
    stopped = run(results=results[~(deaf & (results.level_db == 10))])["comparison"]
    assert stopped.status.str[:6].tolist() == ["biased", "biased", "ok"]
    pd.testing.assert_frame_equal(stopped, run(results=results)["comparison"])
    assert set(run(results=results[~deaf])["comparison"].status) == {"ok"}  # nothing says why


def test_a_rigs_ear_stands_for_its_files(run):
    results = RESULTS.copy()
    results.attrs["ears"] = {name: name[:4] for name in NAMES}
    ears = SHEET.drop(columns="fibre").drop_duplicates()
    assert run(ears, results)["comparison"].equals(run()["comparison"])


def test_a_rigs_files_are_counted_as_ears_in_the_methods(run):
    results = RESULTS.copy()
    results.attrs["ears"] = {name: name[:4] for name in NAMES}
    sheet = SHEET.assign(exclude=["wet", "wet", "", "", "", "", "", "hum"])
    text = run(sheet, results)["results"].attrs["methods"]
    assert "excluded 1 more and part of 1 of these (wet, 1; hum, 1)" in text
    assert "control: 1 fibre of 1 animal; exposed: 2 fibres of 2 animals" in text


def test_the_methods_admit_what_was_left_out(run):
    assert "rest on fewer" not in run()["results"].attrs["methods"]
    text = run(SHEET[:6], RESULTS.replace(1.0, np.nan))["results"].attrs["methods"]
    assert "leaves out 2 fibres with no group" in text
    assert "8 fibres of at least 3 animals" in text
    assert "leaves out the fibres without that value, so" in text


def test_the_methods_say_how_many_animals_are_left_when_paired(run):
    text = run(SHEET.assign(animal=[*"abcdbaef"]))["results"].attrs["methods"]
    assert "control: 4 fibres of 4 animals" in text
    assert "Each rests on 2 animals a group" in text


def test_a_tick_is_no_reason_and_ok_excludes_nothing(run):
    text = run(SHEET.assign(exclude=["TRUE", "", "x", "OK", *[""] * 4]))["results"].attrs["methods"]
    assert "excluded 2 more (no reason given, 2)" in text


def test_earlier_results_can_serve_as_the_sheet(run):
    again = run(run(SHEET.assign(status="alive"))["results"])["results"]
    assert not again.columns.has_duplicates
    assert (again.status[0], again.study_status[0], again.x_db[0]) == ("ok", "alive", 1)


def test_the_latency_methods_follow_the_input():
    for name, words in (
        ("mean_latencies", "The input was"),
        ("latency_spikes", "ms after its end."),
    ):
        tables = first_spike_latency.analyse(paths.example(f"{name}.csv"), n_resamples=0)
        assert words in tables["results"].attrs["methods"]


def test_the_settings_do_not_list_every_trial():
    given = {"columns": {"time_ms": "time"}, "level_db": np.full(50, 40), "duration_ms": 100}
    tables = input_output_curves.analyse([[6.3, 11.3]] * 50, freq_khz=0.5, **given)
    assert "`level_db`: one for each trial" in tables["results"].attrs["methods"]


def test_an_excluded_fibre_has_no_say_in_the_stimuli_and_keeps_no_count(run):
    results = pd.concat([RESULTS, RESULTS[:1]], ignore_index=True)
    results = results.assign(freq_khz=np.arange(1.0, 10), n_spikes=7, weak=False, ear="L")
    tables = run(SHEET.assign(exclude=["lost"] + [""] * 7), results, at_cf=True)
    assert tables["comparison"][["difference", "status"]].values.tolist() == [[9.5, "ok"]]
    assert "whatever that was" in tables["results"].attrs["methods"]
    assert tables["results"].loc[0, ["n_spikes", "weak"]].isna().all()
    assert tables["results"].ear[0] == "L"
    assert study.included(tables)["results"].dtypes[["n_spikes", "weak"]].tolist() == [int, bool]


def test_fibres_too_damaged_to_have_a_tip_keep_a_threshold_shift_from_being_ok():
    names = [f"sim-normal-{n}" for n in (1, 2, 3)] + [f"sim-type-{n}" for n in ("I", "II", "V")]
    sheet = pd.DataFrame({"fibre": names, "animal": names, "group": [*"aaabbb"]})
    tables = tuning_curves.analyse(
        paths.example("tuning_curves.csv"), study_path=sheet, group_by="group"
    )
    status = tables["comparison"].set_index("measure").status
    assert status[["threshold_db", "q10"]].str.startswith("biased").all()


def test_fibres_too_deaf_for_a_template_keep_its_shift_from_being_ok():
    curve = pd.read_csv(paths.example("tuning_curves.csv")).query("fibre == 'sim-normal-3'")
    shifts = dict(zip("abcdef", (0, 2, 5, 10, 20, 55), strict=True))
    curves = pd.concat(
        curve.assign(fibre=k, threshold_db=curve.threshold_db + db) for k, db in shifts.items()
    )
    sheet = pd.DataFrame({"fibre": [*shifts], "animal": [*shifts], "group": [*"aaabbb"]})
    table = tuning_curves.analyse(curves, study_path=sheet, group_by="group")["comparison"]
    status = table.set_index("measure").status.str[:6]
    assert status[["threshold_db", "alpha", "beta_per_db"]].tolist() == ["ok", "biased", "biased"]


def test_ears_too_weak_for_a_p1_keep_its_shift_from_being_ok():
    ears = pd.read_csv(paths.example("cap_waveforms.csv")).query("polarity == 'condensation'")
    kinds = dict(zip("abcdef", ["normal"] * 5 + ["exposed"], strict=True))
    ears = pd.concat(
        ears[ears.fibre == kind].assign(fibre=k).eval(f"voltage_uv = voltage_uv * {1 + i / 10}")
        for i, (k, kind) in enumerate(kinds.items())
    )
    sheet = pd.DataFrame({"fibre": [*kinds], "animal": [*kinds], "group": [*"aaabbb"]})
    weak = (ears.fibre == "f") & (ears.level_db == 21)
    ears = ears.assign(
        voltage_uv=ears.voltage_uv.mask(
            weak, ears.voltage_uv.clip(upper=ears.voltage_uv[weak].median())
        )
    )
    table = cap_waveforms.analyse(ears, study_path=sheet, group_by="group")["comparison"]
    status = table.query("level_db == 21").set_index("measure").status.str[:6]
    assert status[["n1_amplitude_uv", "n1_p1_uv"]].tolist() == ["ok", "biased"]


def test_an_n1_that_never_reaches_the_criterion_keeps_its_shift_from_being_ok():
    ear = pd.read_csv(paths.example("cap_waveforms.csv")).query("fibre == 'normal'")
    gains = dict(zip("abcdef", (1, 1.1, 1.2, 0.9, 0.8, 0.2), strict=True))
    ears = pd.concat(ear.assign(fibre=k, voltage_uv=g * ear.voltage_uv) for k, g in gains.items())
    sheet = pd.DataFrame({"fibre": [*gains], "animal": [*gains], "group": [*"aaabbb"]})
    tables = cap_waveforms.analyse(ears, criterion_uv=100, study_path=sheet, group_by="group")
    status = tables["comparison"].groupby("measure").status.agg(set)
    assert status["largest_n1_uv"] == {"ok"}
    assert set(tables["compared"].query("measure == 'threshold_db'").step) == {10}
    assert {text[:6] for text in status["criterion_db"]} == {"biased"}


def test_the_figure_shows_the_means_behind_a_paired_difference(run):
    tables = run(SHEET.assign(animal=[*"aabbabcc"]))
    bars = [line for line in differences(tables).axes[0].lines if line.get_marker() == "_"]
    assert [line.get_ydata().tolist() for line in bars] == [[3], [11]]
    assert "taken to be the same: 2" in notes(tables)


def test_users_text_stays_text_in_the_methods(run):
    reason = "<img src=x> *a* _b_ [c](d) `e` \\"
    text = run(SHEET.assign(exclude=[reason] + [""] * 7))["results"].attrs["methods"]
    assert "&lt;img src=x&gt; *a* _b_ [c](d) `e` \\," in mistune.html(text)


def test_the_methods_follow_the_settings():
    tables = tuning_curves.analyse(paths.example("tuning_curves.csv"), max_db="55")
    text, n_ok = tables["results"].attrs["methods"], (tables["results"].status == "ok").sum()
    assert all(
        part in text for part in ("to 55 dB SPL", f" {n_ok} passed", __version__, "LePage EL")
    )
    assert "Horst" not in text
    assert "group_by" in inspect.signature(tuning_curves.analyse).parameters


def test_the_published_folder_of_chinchillas_is_a_study(recordings_dir):
    from analysis_lib import readers
    from analysis_lib.recordings import parida_heinz

    folder = recordings_dir / "parida_heinz_2022_abr"
    read, loaded = readers.read_waveforms(folder), parida_heinz.brainstem_responses(folder)
    assert read.groupby(["fibre", "freq_khz"], dropna=False).ngroups == 36
    assert np.allclose(np.sort(read.voltage_uv), np.sort(loaded.voltage_uv))
