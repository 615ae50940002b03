import numpy as np
import pytest

from analysis_lib import printed
from analysis_lib.errors import InputError
from analysis_lib.simulate import abnormal_fibres

EXAMPLES = printed.load("versnel_1993_ch5_abnormal_fibres").examples


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_has_its_printed_values_and_type(name):
    fibre, known = abnormal_fibres.example(name), dict(EXAMPLES[name])
    ftc_type, found = known.pop("type"), abnormal_fibres.shape(fibre).ftc_type
    assert {key: getattr(fibre, key) for key in known} == known
    assert "sloping" in found if name == "4B" else found == ftc_type


def test_the_population_is_table_2():
    cohort = abnormal_fibres.population(np.random.default_rng(0))
    assert cohort.groupby("ftc_type").size().tolist() == [18, 23, 33, 9, 6]
    assert cohort.groupby("spont_class").size().to_dict() == {"high": 60, "low": 5, "medium": 24}
    for row in cohort.itertuples():
        assert (row.fibre.cf_khz > 3) == (row.cf_class == "high")
        assert (row.fibre.spont_per_s > 30) == (row.spont_class == "high")
        assert row.fibre.tip_db > 35


@pytest.mark.parametrize(
    ("ftc_type", "options", "cause"),
    [
        ("VI", {}, "Unknown ftc_type"),
        ("I", {"spont": "fast"}, "Unknown spont"),
        ("I", {"cf_khz": (6, 3)}, "cf_khz"),
        ("II", {"cf_khz": (45, 50)}, "finds no type II"),
    ],
)
def test_bad_requests_name_their_cause(ftc_type, options, cause):
    options = {"cf_khz": (3, 6), "rng": np.random.default_rng(0), **options}
    with pytest.raises(InputError, match=cause):
        abnormal_fibres.draw(ftc_type, 1, **options)
