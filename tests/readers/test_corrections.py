"""The table of corrections, as spreadsheets and other programs save it."""

import pandas as pd
import pytest

from analysis_lib.errors import InputError
from analysis_lib.readers import read_corrections

HEADER = "fibre,freq_khz,polarity,level_db,what,value\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "c.csv").write_text(text, "utf-8")
        return read_corrections(tmp_path / "c.csv")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "M 1,nan,nan,70,n1,1.5\n",
        HEADER + "M 1,n/a,N/A,70,n1,1.5\n",
        HEADER + "M\xa01,Click,,70,n1,1.5\n",
        "My corrections\n" + HEADER + "M 1,,,70,n1,1.5\n,,,,,\n",
        "Fibre;Freq (kHz);Level (dB);What;Value\nM 1;;70,0;n1;1,5\n",
    ],
)
def test_a_click_reads_the_same_however_it_is_typed(read, text):
    (row,) = read(text).fillna({"freq_khz": 0}).iloc[:, :6].to_numpy().tolist()
    assert row == ["M 1", 0, "", 70, "n1", "1.5"]


def test_the_table_may_be_on_any_one_worksheet(tmp_path):
    table = pd.DataFrame({"fibre": [7], "what": ["threshold"], "value": [35]})
    with pd.ExcelWriter(path := tmp_path / "c.xlsx") as book:
        pd.DataFrame({"fibre": [7], "group": ["x"]}).to_excel(book, sheet_name="a", index=False)
        table.to_excel(book, sheet_name="b", index=False)
    assert read_corrections(path)[list(table)].to_numpy().tolist() == [["7", "threshold", "35"]]
    with pd.ExcelWriter(path, mode="a") as book:
        table.to_excel(book, sheet_name="c", index=False)
    with pytest.raises(InputError, match="'b', 'c' hold corrections"):
        read_corrections(path)


@pytest.mark.parametrize(
    "text",
    [
        "fibre,frequency,what,value\n007,8,threshold,60\n",
        "007,8,,,threshold,60\n",
        HEADER + "007,high,,,threshold,60\n",
    ],
)
def test_a_wrong_header_or_number_is_refused(read, text):
    with pytest.raises(InputError, match=r"c\.csv"):
        read(text)
