import io

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from analysis_lib import plots
from analysis_lib.errors import InputError
from analysis_lib.teaching import Slider, explore
from analysis_lib.teaching.sliders import Explorer


def draw(ax, slope):
    ax["A"].plot([0.2, 0.8], [0.5, 0.5 + 0.2 / slope], label="Line")
    if slope == 3:
        ax["A"].set(title="Steep", ylim=(0, 2))
    return f"<b>{slope}"


def make(start=1):
    fig, ax = plots.panels(size=(4, 2))
    ax["A"].set(xlim=(0, 1), ylim=(0, 1))
    return fig, Explorer(fig, ax, draw, "simulated", {"slope": Slider("Slope", range(4), start)})


@pytest.mark.parametrize("slope", [2, 3], ids=["data", "axes too"])
def test_a_move_gives_the_picture_of_a_full_redraw_with_its_stamp(slope):
    fig, explorer = make()
    explorer.controls["slope"].value = slope
    (line,) = fig.axes[0].lines
    assert (line.get_ydata()[1], line.get_color()) == (0.5 + 0.2 / slope, plots.COLOURS[0])
    assert any(text.get_text().startswith("SIMULATED") for text in fig.texts)
    line.set_animated(False)
    canvas = FigureCanvasAgg(fig)
    canvas.draw()
    shown = np.asarray(Image.open(io.BytesIO(explorer.image.value)))
    assert np.array_equal(shown, np.asarray(canvas.buffer_rgba())[..., :3])
    assert explorer.readout.value == f"&lt;b&gt;{slope}"


def test_an_error_is_shown_and_the_next_move_recovers():
    _, explorer = make()
    first = explorer.image.value
    explorer.controls["slope"].value = 0
    assert "out of date. ZeroDivisionError" in explorer.readout.value
    explorer.controls["slope"].value = 1
    assert (explorer.image.value, explorer.readout.value) == (first, "&lt;b&gt;1")


def test_only_the_widget_id_varies_between_runs():
    one, two = (make()[1]._repr_mimebundle_() for _ in range(2))
    assert [key for key in one if one[key] != two[key]] == [
        "application/vnd.jupyter.widget-view+json"
    ]
    assert one["text/plain"] == "<Sliders, simulated: Slope> <b>1"


def test_bad_sliders_are_refused():
    with pytest.raises(InputError, match="starts at 9"):
        make(start=9)
    with pytest.raises(InputError, match="one or more sliders"):
        explore(*plots.panels(), draw, basis="model", slope=(0, 3))
