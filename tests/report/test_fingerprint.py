"""A fingerprint tells every real change of a figure or table from a processor's rounding."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import Ellipse

from analysis_lib import plots
from analysis_lib.report import figures, fingerprint

X = np.linspace(1, 10, 20)
Y = np.sin(X)
GRID = np.outer(X, X)


def one_moved(values, factor):
    values = np.array(values, dtype=float)
    values.flat[values.size // 3] *= factor
    return values


def differences(old, new):
    return fingerprint.differences(fingerprint.take("It", old), fingerprint.take("It", new))


def figure_of(draw, factor):
    figure, ax = plots.panels("AB")
    ax["B"].set(xlim=(0.5, 11), ylim=(0.5, 11))  # or the limits alone would give a change away
    draw(ax["B"], factor)
    return figure


def on_log_axis(ax, values):
    ax.set(yscale="log", ylim=(1e-31, 1e9))
    ax.plot(values)


# Each draws something of which `k` scales one number or more.
DRAWINGS = {
    "line": lambda ax, k: ax.plot(X, k * Y),
    "times": lambda ax, k: ax.plot(k * X, Y),
    "one of thousands": lambda ax, k: ax.plot(one_moved(np.cos(np.arange(50_000)), k)),
    "small beside large": lambda ax, k: ax.plot([1e9, 1e-6 * k, 1]),
    "tiny on a log axis": lambda ax, k: on_log_axis(ax, [1e8, 1e-30 * k, 1]),
    "point": lambda ax, k: ax.scatter(X, one_moved(Y, k)),
    "point's size": lambda ax, k: ax.scatter(X, Y, s=one_moved(X, k)),
    "point's colour": lambda ax, k: ax.scatter(X, Y, c=one_moved(X, k)),
    "error bar": lambda ax, k: ax.errorbar(X, Y, one_moved(X, k)),
    "band": lambda ax, k: ax.fill_between(X, Y, one_moved(Y + 2, k)),
    "bar": lambda ax, k: ax.bar(X, one_moved(X, k)),
    "bar's foot": lambda ax, k: ax.bar(X, X, bottom=one_moved(X, k)),
    "bar's width": lambda ax, k: ax.bar(X, X, width=k),
    "histogram": lambda ax, k: ax.hist(Y, weights=one_moved(X, k)),
    "outlined histogram": lambda ax, k: ax.hist(Y, weights=one_moved(X, k), histtype="step"),
    "steps' baseline": lambda ax, k: ax.stairs(X, baseline=k),
    "raster": lambda ax, k: ax.eventplot(one_moved(X, k)),
    "box": lambda ax, k: ax.boxplot(k * X),
    "image": lambda ax, k: ax.imshow(one_moved(GRID, k)),
    "colour image": lambda ax, k: ax.imshow(one_moved(np.full((3, 3, 3), 0.5), k)),
    "colour scale": lambda ax, k: ax.imshow(GRID, vmax=50 * k),
    "mesh": lambda ax, k: ax.pcolormesh(one_moved(GRID, k)),
    "hexagons": lambda ax, k: ax.hexbin(X, Y, one_moved(X, k), gridsize=5),
    "contour": lambda ax, k: ax.contour(GRID, [20 * k]),
    "contour's level": lambda ax, k: ax.contourf(k * GRID, [20 * k, 40 * k]),
    "arrows": lambda ax, k: ax.quiver(X, X, Y, one_moved(Y, k)),
    "guide": lambda ax, k: ax.axhline(k),
    "guide's length": lambda ax, k: ax.axhline(1, xmax=k / 2),
    "sloping guide": lambda ax, k: ax.axline((1, 1), slope=k),
    "span": lambda ax, k: ax.axvspan(1, 2 * k),
    "ellipse": lambda ax, k: ax.add_patch(Ellipse((2, 2), 1, k)),
    "text": lambda ax, k: ax.text(1, 1, f"r = {k / 2:.2f}"),
    "text's place": lambda ax, k: ax.text(1, k, "N1"),
    "arrow's tip": lambda ax, k: ax.annotate("N1", (k, 2), (3, 3), arrowprops={}),
    "title": lambda ax, k: ax.set_title(f"CF {k:.2f} kHz"),
    "label": lambda ax, k: ax.plot(X, label=f"{40 * k:.0f} dB"),
    "legend": lambda ax, k: ax.legend(ax.plot(X), [f"{40 * k:.0f} dB"]),
    "named ticks": lambda ax, k: ax.set_yticks([1, 2], ["0", f"{40 * k:.0f}"]),
    "cell": lambda ax, k: ax.table([[f"{k:.2f}"]]),
    "limit": lambda ax, k: ax.set_ylim(0, k),
    "twin": lambda ax, k: ax.twinx().plot(one_moved(X, k)),
    "inset": lambda ax, k: ax.inset_axes((0, 0, 0.5, 0.5)).plot(one_moved(X, k)),
    "inset's inset": lambda ax, k: (
        ax.inset_axes((0, 0, 0.5, 0.5)).inset_axes((0, 0, 0.5, 0.5)).plot(one_moved(X, k))
    ),
}


@pytest.mark.parametrize("draw", DRAWINGS.values(), ids=DRAWINGS)
def test_whatever_is_drawn_counts_and_its_panel_is_named(draw):
    first = figure_of(draw, 1)
    assert not differences(first, figure_of(draw, 1 + 1e-7))
    (found,) = differences(first, figure_of(draw, 1.05))
    assert found.startswith("It, panel B: ")


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: ax.plot(X, Y[::-1]),
        lambda ax: ax.plot(Y, X),
        lambda ax: ax.plot(X, -Y),
        lambda ax: ax.plot(X, one_moved(Y, np.nan)),
        lambda ax: ax.plot(X[1:], Y[1:]),
        lambda ax: ax.plot(X, Y, X, Y),
        lambda ax: ax.plot(X, Y, visible=False),
        lambda ax: ax.figure.axes[0].plot(X, Y),
        lambda ax: (ax.plot(X, Y), ax.figure.suptitle("n = 4")),
        lambda ax: None,
    ],
)
def test_a_line_reversed_broken_added_or_lost_counts(draw):
    line = figure_of(lambda ax, _: ax.plot(X, Y), 1)
    assert differences(line, figure_of(lambda ax, _: draw(ax), 1))


def test_a_second_scale_counts_once_drawn():
    def draw(ax, k):
        ax.secondary_yaxis("right", functions=(lambda y: y * k, lambda y: y / k))
        figures.as_png(ax.figure)

    assert differences(figure_of(draw, 2), figure_of(draw, 2.1))


def test_names_dates_and_extreme_numbers_can_be_drawn():
    def draw(ax, k):
        days = np.array(["2020-01-01", "2020-01-05"], dtype="datetime64[D]")
        ax.plot(["low", "high"], days)
        ax.annotate("here", ("low" if k == 1 else "high", days[0]))
        ax.plot([], [])

    assert differences(figure_of(draw, 1), figure_of(draw, 2))
    extreme = pd.DataFrame({"high": [1.7e308, 5e-324, np.inf, 1]})
    assert not differences(extreme, extreme)
    assert differences(extreme, extreme.head(0))


def cohort(rows=12_000):
    rng = np.random.default_rng(0)
    columns = {
        "fibre": [f"F{row}" for row in range(rows)],
        "spikes": rng.integers(10**6, 10**7, rows),
        "rate_low": rng.lognormal(0, 3, rows),
        "shift": rng.normal(size=rows),
        "mixed": ["absent", *rng.uniform(1, 2, rows - 1)],
        "status": pd.Categorical(["ok"] * rows, ["ok", "too wide"]),
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("rate_low", lambda value: value * 1.005),
        ("rate_low", lambda value: np.nan),
        ("rate_low", lambda value: np.inf),
        ("shift", lambda value: -value),
        ("spikes", lambda value: value + 1),
        ("mixed", lambda value: value * 1.005),
        ("fibre", str.lower),
        ("status", lambda value: "too wide"),
    ],
)
def test_one_cell_of_a_large_table_counts_and_its_column_is_named(column, change):
    table = cohort()
    table.loc[777, column] = change(table.loc[777, column])
    (found,) = differences(cohort(), table)
    assert found.startswith(f"It, column {column}: ")


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.iloc[[1, 0, *range(2, 50)]],
        lambda table: table.iloc[1:],
        lambda table: table.iloc[[0, *range(50)]],
        lambda table: table.iloc[:, ::-1],
        lambda table: table.drop(columns="shift"),
        lambda table: table.assign(more=1.0),
        lambda table: table.rename_axis("row"),
        lambda table: table.assign(shift=table["shift"] * 1.001),
    ],
)
def test_rows_and_columns_swapped_added_or_lost_count(change):
    table = cohort(50)[["rate_low", "shift"]]
    assert differences(table, change(table))


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=200), st.integers(0, 99))
def test_rounding_error_never_counts(values, seed):
    noise = np.random.default_rng(seed).uniform(-1, 1, (2, len(values)))
    rounded = np.array(values) * (1 + 1e-6 * noise[0]) + 1e-13 * noise[1]
    assert not differences(pd.DataFrame({"a": values}), pd.DataFrame({"a": rounded}))


def test_the_tail_of_a_large_wave_may_be_rounding_error():
    wave = 1e6 * np.sin(np.arange(1000) / 5) * np.exp(-np.arange(1000) / 10)
    again = np.fft.irfft(np.fft.rfft(wave))
    assert abs(again - wave)[500:].max() > 1e-12
    assert not differences(pd.DataFrame({"a": wave}), pd.DataFrame({"a": again}))


def test_its_size_does_not_grow_with_the_data():
    assert len(json.dumps(fingerprint.take("results.csv", cohort()))) < 400


def test_a_figure_or_table_added_or_lost_is_named():
    def outputs(*names):
        return [{"data": {fingerprint.MIME: fingerprint.take(name, cohort(3))}} for name in names]

    assert fingerprint.compare(outputs("a.csv", "b.csv"), outputs("b.csv", "c.csv")) == [
        "a.csv is gone.",
        "c.csv is new: the notebook stores no numbers for it.",
    ]
