"""However a lab saves a table, every reader gives the same frame."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib import readers
from tests.readers.samples import TABLES, assert_same, notes, reader, table

every_kind = pytest.mark.parametrize("kind", TABLES)


def csv(frame, **options):
    return frame.to_csv(index=False, **{"lineterminator": "\n"} | options)


def in_micro_units(frame):
    times = [name for name in frame if name.endswith("_ms")]
    frame = frame.assign(**{name: (frame[name] * 1000).round(6) for name in times})
    names = {name: f"{name[:-3].title()} (µs)" for name in times} | {"voltage_uv": "Voltage [µV]"}
    return frame.rename(columns=names).assign(**{"depth (µm)": 3})


def with_unit_row(frame):
    names, units = zip(*((name.split("_", 1) + [""])[:2] for name in frame), strict=True)
    return f"{','.join(names)}\n{','.join(units)}\n" + csv(frame, header=False)


FORMS = {
    "clean": csv,
    "tabs": lambda f: csv(f, sep="\t"),
    "spaces": lambda f: "# " + csv(f, sep=" ", na_rep="NaN").replace(" ", "   "),
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "UTF-16": lambda f: csv(in_micro_units(f), sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda f: csv(f).encode("utf-16-be"),
    "Windows-1252": lambda f: csv(in_micro_units(f)).encode("cp1252"),
    "DOS code page": lambda f: csv(in_micro_units(f)).encode("cp850"),
    "Greek mu": lambda f: csv(in_micro_units(f)).replace("µ", "μ"),
    "semicolons and decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "tabs and decimal commas": lambda f: csv(f, sep="\t", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "Excel's sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "CR LF": lambda f: csv(f, lineterminator="\r\n"),
    "CR": lambda f: csv(f, lineterminator="\r"),
    "CR CR LF": lambda f: csv(f, lineterminator="\r\r\n"),
    "no last line end": lambda f: csv(f).rstrip("\n"),
    "titles": lambda f: 'Cat 12, time and level series\nfibre,"A1\n\n,,,\n' + csv(f),
    "empty rows": lambda f: "\n" + csv(f).replace("\n", "\n\n,,\n  \n"),
    "spaces and capitals": lambda f: csv(f.rename(columns=lambda h: f" {h.upper()} ")),
    "spaces for underscores": lambda f: csv(f.rename(columns=lambda h: h.replace("_", " "))),
    "space after commas": lambda f: csv(f).replace(",", ", "),
    "space before quotes": lambda f: csv(f, quoting=1).replace(",", ", "),
    "fiber": lambda f: csv(f.rename(columns={"fibre": "Fiber"})),
    "unit": lambda f: csv(f.rename(columns={"fibre": "unit"})),
    "units in a second row": with_unit_row,
    "units said twice": lambda f: with_unit_row(f).replace("level,", "level_db,", 1),
    "rows reversed": lambda f: csv(f[::-1]),
    "columns reversed": lambda f: csv(f[f.columns[::-1]]),
    "C and R": lambda f: csv(f).replace("condensation", "C").replace("rarefaction", "r"),
    "+1 and −1": lambda f: csv(f).replace("condensation", "+1").replace("rarefaction", "−1"),
    "extra columns": lambda f: csv(f.assign(remark='ok, "good"\nunit', CF=1.2, animal="Q1")),
    "pandas index": lambda f: f.to_csv(),
    "trailing separators": lambda f: csv(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "NaN for empty": lambda f: csv(f, na_rep="NaN"),
    "NA for empty": lambda f: csv(f, na_rep="NA", quoting=2),
}


@every_kind
@pytest.mark.parametrize("form", FORMS)
def test_text_forms(write, kind, form):
    path = write(FORMS[form](table(kind)))
    assert_same(reader(kind)(path), table(kind))
    assert readers.table_kind(path) == kind


@every_kind
def test_a_frame_is_read_and_left_alone(kind):
    source = table(kind)
    frame = reader(kind)(source)
    assert_same(frame, table(kind))
    frame.iloc[0, 1:] = frame.iloc[-1, 1:]
    assert_same(source, table(kind))
    assert frame.attrs["files"] == []


@every_kind
def test_frames_with_nullable_types_categories_or_an_index(kind):
    assert_same(reader(kind)(table(kind).convert_dtypes()), table(kind))
    assert_same(reader(kind)(table(kind).astype("category")), table(kind))
    assert_same(reader(kind)(table(kind).set_index("fibre")), table(kind))


def test_the_result_can_be_edited(write):
    frame = readers.read_tuning_curves(write(csv(table("tuning_curves"))))
    frame.loc[0, "threshold_db"] = 1
    assert frame["threshold_db"].tolist() == [1, -2.5, 80, 33.3]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("time_s", "0.0125"), ("Time (µs)", "12500"), ("spikeTimesMs", "12.5"), ("t [sec]", ".0125")],
)
def test_units_in_headers(write, header, cell):
    path = write(f"trial,Level (dB SPL),duration_s,freq_hz,{header}\n1,60,0.1,600,{cell}\n")
    assert readers.read_spikes(path).iloc[0].tolist() == ["data", 0.6, 60, 100, 1, 12.5]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_conversion_keeps_times_on_their_grid(write, dtype):
    ticks = np.arange(-500, 20_000)
    assert (ticks / 1e4 * 1e3 != ticks / 10).any()  # plain multiplication does not
    source = pd.DataFrame({"trial": 1, "time_s": (ticks / 1e4).astype(dtype)})
    for form in (source, write(csv(source))):
        frame = readers.read_spikes(form, level_db=60, duration_ms=2000)
        np.testing.assert_array_equal(frame["time_ms"], ticks / 10)


@given(st.lists(st.floats(0.002, 0.2), min_size=1))
def test_conversion_does_not_round_times_off_a_grid(times):
    source = pd.DataFrame({"trial": range(len(times)), "time_s": times})
    frame = readers.read_spikes(source, level_db=60, duration_ms=100)
    np.testing.assert_allclose(frame["time_ms"], np.multiply(times, 1000), rtol=2e-15)


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["a", "B", "10", "9"]),
            st.sampled_from([-5, 20, np.nan]),
            st.integers(1, 3),
            st.floats(3, 100),
        ),
        min_size=1,
    ),
    st.sampled_from([[], ["trial", "level_db", "fibre", "time_ms"], ["time_ms"]]),
)
def test_rows_come_in_the_order_that_pandas_sorts_them(rows, presorted_by):
    names = ["fibre", "level_db", "trial", "time_ms"]
    source = pd.DataFrame(rows, columns=names).astype({"level_db": float})
    frame = readers.read_spikes(
        source.sort_values(presorted_by), duration_ms=100, n_trials="listed"
    )
    assert_same(
        frame[names].dropna(subset="time_ms", ignore_index=True),
        source.sort_values(names, ignore_index=True),
    )


@pytest.mark.parametrize(
    "names",
    [["007", "07", "1.1", "1.10", "1e3"], ["NA", "None", "nan"], ["FALSE", "TRUE"], ["t", "unit"]]
    + [["$a_$", "../x", "96-001/13", "<b>x</b>", "=1+1", "Zoë, left"]],
)
def test_fibre_names_stay_as_typed(write, names):
    source = pd.DataFrame({"fibre": names, "freq_khz": 1.5, "threshold_db": 20})
    assert readers.read_tuning_curves(write(csv(source)))["fibre"].tolist() == names


@pytest.mark.parametrize(
    ("name", "encoding"), [("Zoë", "cp1252"), ("Кошка первая", "cp1251"), ("Zoë", "utf-8")]
)
def test_names_in_code_pages(write, name, encoding):
    text = f"fibre,level_db,time_ms,Voltage (µV),remark\n{name},60,1,2,".encode(encoding)
    frame = readers.read_waveforms(write(text + b"caf\xe9\n"))
    assert frame["fibre"].tolist() == [name]
    assert "not all UTF-8" in notes(frame)


def test_one_name_in_two_typographies_is_one_fibre(write):
    path = write("fibre,freq_khz,threshold_db\nZoë 1,1,20\n Zoe\u0308\xa01 ,2,30\n")
    assert set(readers.read_tuning_curves(path)["fibre"]) == {"Zoë 1"}


def test_what_is_skipped_is_counted(write):
    path = write("Cat 3\nfreq_khz,threshold_db,remark\n1,20,a\n\n2,,b\n3,NaN,\n", "in/cat.csv")
    frame = readers.read_tuning_curves(path)
    assert frame.attrs == {
        "empty": {"cat": [2.0, 3.0]},
        "files": [str(path)],
        "data_files": [str(path)],
        "notes": [
            "cat.csv: skipped 1 row above the header.",
            "cat.csv: skipped 1 empty row.",
            "cat.csv: ignored 1 column: 'remark'.",
            "cat.csv: dropped 2 rows without threshold_db.",
        ],
    }


def test_phases_in_degrees_are_wrapped_into_one_cycle(write):
    path = write("phase_deg,Rate (spikes/s),exposure_ms\n-90,5,20\n90,7,20\n")
    frame = readers.read_period_histograms(path, level_db=20, freq_khz=1)
    assert frame.iloc[:, 3:].to_numpy().tolist() == [[0.25, 7, 0.02], [0.75, 5, 0.02]]
    assert "wrapped 1 phase" in notes(frame)


def test_optional_columns_of_latencies(write):
    path = write("latency_s,latency_sd_us,response probability,spont_per_s\n0.005,300,0.9,12\n")
    frame = readers.read_latencies(path, level_db=20, rise_ms=1, duration_ms=100)
    assert frame.iloc[0, 4:].to_dict() == {
        "latency_ms": 5,
        "latency_sd_ms": 0.3,
        "response_probability": 0.9,
        "spont_per_s": 12,
    }


@pytest.mark.parametrize("form", ["clean", "empty rows", "semicolons and decimal commas"])
def test_a_file_longer_than_one_chunk(write, monkeypatch, form):
    monkeypatch.setattr("analysis_lib.readers.step2_decode.text.delimited._CHUNK_ROWS", 2)
    assert_same(readers.read_spikes(write(FORMS[form](table("spikes")))), table("spikes"))


@pytest.mark.parametrize("n", [127, 128, 300])
def test_many_fibres(write, n):
    source = pd.DataFrame({"fibre": [f"{i:03}" for i in range(n)], "freq_khz": 1.5})
    source["threshold_db"] = np.arange(n) / 4
    assert_same(readers.read_tuning_curves(write(csv(source[::-1]))), source)
