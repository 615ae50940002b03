"""The template's simplest rival: a flank that is straight in dB against octaves."""

from math import nan

import numpy as np

from .fit import TemplateFit, fit_points


def against_a_line(fit: TemplateFit, tip_db: float) -> tuple[float, float]:
    """Two controls for a fit with the paper's squares; both NaN unless it is "ok".

    First, the template's rms error over that of a straight line, which also has two parameters:
    below 1, the template is the better. Second, the β that the same frequencies would give if the
    flank ran straight from the tip at `tip_db`. A β near that one is no sign of an exponential.
    """
    if fit.status != "ok":
        return nan, nan
    octaves = np.log2(fit.cf_khz / fit.used_khz)
    line = np.polyval(np.polyfit(fit.used_db, octaves, 1), fit.used_db)
    slope = octaves @ (fit.used_db - tip_db) / (octaves @ octaves)
    straight = fit_points(fit.used_khz, tip_db + slope * octaves, fit.cf_khz, "frequency")
    line_rms = max(float(np.sqrt(np.mean((octaves - line) ** 2))), 1e-12)
    return fit.rms_octaves / line_rms, straight.beta_per_db
