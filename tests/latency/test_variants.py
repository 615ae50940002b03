"""The papers' intermediate fits, and the shared plots."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

from analysis_lib import latency, plots
from analysis_lib.plots.latency import draw_by_class, draw_fit
from tests.literal import latency as literal

LEVEL, RISE = (x.ravel() for x in np.meshgrid(np.arange(20.0, 91, 10), [1.7, 17, 85]))


def points_of(latency_ms):
    table = {"fibre": "a", "level_db": LEVEL, "rise_ms": RISE, "duration_ms": 200}
    return latency.measure(pd.DataFrame(table).assign(latency_ms=latency_ms))


def test_the_closest_fit_is_the_least_squares_one_even_where_fit_refuses():
    points = points_of(5 * np.exp(np.random.default_rng(0).normal(0, 0.1, LEVEL.size)))
    assert latency.fit(points, "integration", n_resamples=0).status.item() == "not identifiable"
    row = latency.closest_fits(points, "integration").iloc[0]
    made = latency.predict("integration", LEVEL, RISE, 200, **row[["lmin_ms", "t0_pa_ms"]])
    errors = np.log(points.latency_ms.to_numpy() / made)
    assert row.mean_square == pytest.approx(np.mean(errors**2))
    assert row.mean_square < 1.01 * np.log(points.latency_ms).var(ddof=0)
    assert latency.closest_fits(points.head(2), "integration").mean_square.isna().all()


def test_a_free_scale_comes_back():
    exact = 2 + 5e3 / (np.log10(latency.max_acceleration(LEVEL, RISE)) + 4) ** 4
    row = latency.fit_free_scale(points_of(exact)).iloc[0]
    assert row[["lmin_ms", "sensitivity", "scale_ms"]].tolist() == pytest.approx([2, 4, 5e3])


def test_the_variance_over_q_is_least_at_the_truth_and_that_of_integration_at_1():
    points = points_of(
        latency.predict("free_exponent", LEVEL, RISE, 200, lmin_ms=2, t0_pa_ms=1e-6, q=2)
    )
    variance = latency.variance_over_exponent(points, [0.1, 1, 2, 3]).set_index("q")["variance"]
    assert variance[2] < 1e-12 < variance.drop(2).min()
    assert variance[1] == pytest.approx(
        latency.fit(points, "integration")["variance"].item(), rel=1e-4
    )


@pytest.mark.parametrize(("q", "pc"), [(1, -5e-5), (1.3, -5e-5), (0.8, 1e-4)])
def test_the_exponent_given_pc_matches_quadrature(q, pc):
    threshold = 10 * 2e-4**q

    def trigger_ms(level, rise):
        def inflow(t):
            pressure = literal.plateau_pa(level) * literal.envelope(t, rise, 200) + pc
            return np.sign(pressure) * abs(pressure) ** q / threshold

        return optimize.brentq(
            lambda t: integrate.quad(inflow, 0, t, full_output=True)[0] - 1, 0, 110
        )

    points = points_of([2 + trigger_ms(*tone) for tone in zip(LEVEL, RISE, strict=True)])
    fits = latency.fit(points, "leaky", n_resamples=0).assign(pc_pa=pc)
    assert latency.exponent_given_pc(points, fits)["q"].item() == pytest.approx(q, rel=0.01)


def test_plots_show_every_latency_and_every_fibre():
    points = points_of(latency.predict("integration", LEVEL, RISE, 200, lmin_ms=2, t0_pa_ms=1e-3))
    points.loc[0, "used"] = False
    _, ax = plots.panels("AB")
    draw_fit(ax["A"], latency.fitted(points, latency.fit(points, "pressure")), lmin_ms=2)
    drawn = np.concatenate([line.get_ydata() for line in ax["A"].lines if line.get_marker() == "o"])
    assert sorted(drawn) == sorted(points["latency_ms"])
    draw_by_class(
        ax["B"], pd.DataFrame({"spont_per_s": [0, 0.5, 18, 19], "q": 1}), "spont_per_s", "q"
    )
    assert [len(line.get_xdata()) for line in ax["B"].lines] == [2, 1, 1]
