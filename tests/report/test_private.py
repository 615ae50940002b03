import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib.report.private import Censor


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    (tmp_path / "jdoe/work").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "jdoe/work")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "jdoe"))


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("/home/ann/my cats/a.csv", "…/a.csv"),
        ("/home/ann", "…"),
        ("/nowhere/ann/cats/", "…/cats"),
        ("/nowhere/jdoe_data", "…"),
        ("/Users/ann/cats/*/*.csv", "…/*.csv"),
        ("~/cats", "…/cats"),
        ("~ann", "…"),
        ("~", "…"),
        ("../jdoe/cats/a.csv", "…/a.csv"),
        ("../../ann/a.csv", "…/a.csv"),
        (r"C:\Users\Ann Lee\a.csv", "…/a.csv"),
        ("D:/ann/a.csv", "…/a.csv"),
        (r"\\server\ann\a.csv", "…/a.csv"),
        (["/home/ann/a.csv", "b.csv"], ["…/a.csv", "b.csv"]),
        ('["/home/ann/a.csv", "b.csv"]', "['…/a.csv', 'b.csv']"),
        ("../cats/a.csv", "../cats/a.csv"),
        ("example:a.csv", "example:a.csv"),
        ("", ""),
    ],
)
def test_a_path_shows_its_last_part_at_most(given, shown):
    used = {"data_path": given}
    censor = Censor(used)
    assert censor.value(used) == {"data_path": shown}
    assert censor.value(shown, "data_path") == shown
    said = censor.text(f"Read {given} ({given!r}).").lower()
    assert "ann" not in said and "jdoe" not in said and said.startswith("read ")


@pytest.mark.parametrize(
    "text",
    [
        "spikes/s and/or 1 / 2, ~5/s",
        "https://example.org/home/ann/paper",
        "the dataset /cell/spikes",
        "<td>a</td></home>",
        r"$a:\;\alpha\beta$ or 'A:\nfirst\nsecond'",
        "[a](../../docs/home/b.md) data:audio/wav;base64,AB+/usr/x",
    ],
)
def test_other_text_is_left_alone(text):
    assert Censor({}).text(text) == Censor({}).value(text, "note") == text


@given(st.text(st.sampled_from("ab~./\\:[]'\" é*C"), max_size=12))
def test_no_typed_path_stays_absolute(text):
    censor = Censor({"data_path": text, "scheduler": text, "name": text})
    assert not censor.value(text, "data_path").startswith(("/", "~", "C:\\"))
