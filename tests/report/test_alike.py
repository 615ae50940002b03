"""Files count as the same only where two processors could have made both."""

import io

import numpy as np
import pytest
from PIL import Image

from analysis_lib import plots
from analysis_lib.report import alike, figures

TABLE = "fibre,count,rate,shift\n1.1,123456,12.3456,-0\n007,2,0.5,1e-17\n"


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("12.3456", "12.3457", True),
        ("-0", "0", True),
        ("1e-17", "-3.1e-16", True),
        ("1e-17", "0", True),
        ("0.5", "0.499999", True),
        ("12.3456", "12.3459", False),
        ("12.3456", "12.34561", False),
        ("123456", "123457", False),
        ("1e-17", "1e-09", False),
        ("0.5", "", False),
        ("0.5", "inf", False),
        ("1.1", "1.10", False),
        ("007", "7", False),
        ("007", '"007"', False),
        ("rate", "rat", False),
        ("\n", "\r\n", False),
        ("17\n", "17\n8,2,0.5,0\n", False),
    ],
)
def test_tables(tmp_path, old, new, same):
    (tmp_path / "old.csv").write_bytes(TABLE.encode())
    (tmp_path / "new.csv").write_bytes(TABLE.replace(old, new).encode())
    assert alike.files(tmp_path / "old.csv", tmp_path / "new.csv") is same


def band(top):
    figure, ax = plots.panels()
    ax["A"].fill_between([0, 1], 0, top, alpha=0.1, linewidth=0)
    ax["A"].set_ylim(0, 2)
    return figures.as_png(figure)


def darkened(png, pixels, steps):
    values = np.array(Image.open(io.BytesIO(png)).convert("RGB"))
    values[0, :pixels] -= steps
    Image.fromarray(values).save(buffer := io.BytesIO(), "png")
    return buffer.getvalue()


def test_pictures_may_differ_only_faintly_and_in_few_pixels():
    png = band(1)
    assert alike.images(png, darkened(png, 30, 25))
    assert not alike.images(png, darkened(png, 1, 200))
    assert not alike.images(png, band(1.05))
    assert not alike.images(png, b"no picture")


@pytest.mark.parametrize("figure_format", ["svg", "pdf"])
def test_the_last_digits_of_a_layout_do_not_reach_a_vector_file(figure_format):
    def saved(error):
        figure, ax = plots.panels("AB;CD")
        figure.set_layout_engine("constrained", rect=(0, 0.1 + error, 1, 0.9))
        ax["A"].plot([1, 2], [3, 4])
        return figures.as_vector(figure, figure_format)

    assert saved(0) == saved(1e-12)
