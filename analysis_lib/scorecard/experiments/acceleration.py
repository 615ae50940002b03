"""Do latencies for different rise times fall on one curve against the acceleration of pressure?

Against P/rise^n they do so for n = 0 if level decides, 1 if slope does, and 2 if acceleration does.
Only spikes triggered during the rise count. With the later ones, even the 2001 integrator, which
describes the same cats' fibres, has n below 1.5.
"""

import numpy as np
import pandas as pd

from analysis_lib import latency
from analysis_lib.scorecard.experiments.tone_onsets import latencies
from analysis_lib.scorecard.lab import Lab
from analysis_lib.scorecard.verdicts import RESAMPLES, Outcome, median, over_fibres, picks

PAPER, SPECIES = "heil_irvine_1997", "cat"
POWERS = np.arange(-50, 201) / 50


def _scatter(used: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Squares of ln latency about one cubic in log(P/rise^n), over (draw, n)."""
    level, rise, y = used["level_db"], np.log10(used["rise_ms"]), np.log(used["latency_ms"])
    x = level.to_numpy() / 20 - POWERS[:, None] * rise.to_numpy()
    design = ((x - x.mean(axis=1, keepdims=True))[..., None]) ** np.arange(4)
    times = np.array([np.bincount(row, minlength=len(y)) for row in picks(len(y), rng)])
    y = (y - y.mean()).to_numpy()
    gram = np.einsum("dp,npi,npj->dnij", times, design, design, optimize=True) + 1e-9 * np.eye(4)
    moments = np.einsum("dp,npi->dni", times * y, design, optimize=True)
    explained = (np.linalg.solve(gram, moments[..., None])[..., 0] * moments).sum(axis=-1)
    return np.maximum((times @ y**2)[:, None] - explained, 1e-12)


def run(lab: Lab) -> Outcome:
    points, rng = latencies(lab, "1997", within_rise=True), lab.rng(__name__)
    powers, ratios = {}, {}
    for fibre, own in points.groupby("fibre", sort=False):
        powers[fibre] = ratios[fibre] = np.full(1 + RESAMPLES, np.nan)
        if own["used"].any():
            squares = _scatter(own[own["used"]], rng)
            powers[fibre] = POWERS[squares.argmin(axis=1)]
            ratios[fibre] = (squares[:, POWERS == 0] / squares[:, POWERS == 2])[:, 0]
    fitted = latency.fitted(points, latency.fit(points, "acceleration", n_resamples=0))
    return [
        *over_fibres(
            "Power of rise time that aligns the latencies", powers, "2", (1.5, 2.5), median
        ),
        *over_fibres(
            "Variance ratio, level to acceleration", ratios, "above 1", (1, np.inf), pool=median
        ),
    ], points.assign(eq6_ms=fitted["predicted_ms"].to_numpy())
