"""Does integrated pressure explain first-spike latency better than a fixed pressure does?"""

import numpy as np

from analysis_lib import latency, printed
from analysis_lib.scorecard.experiments.tone_onsets import latencies
from analysis_lib.scorecard.lab import Lab
from analysis_lib.scorecard.verdicts import PRINTED, RESAMPLES, Outcome, median, over_fibres, picks

PAPER, SPECIES = "heil_neubauer_2001", "cat"
RIVALS = ("pressure", "integration")


def run(lab: Lab) -> Outcome:
    points, rng = latencies(lab, "2001"), lab.rng(__name__)
    ratios, exponents = {}, {}
    for fibre, own in points.groupby("fibre", sort=False):
        used = own.loc[own["used"], ["level_db", "rise_ms", "duration_ms", "latency_ms"]]
        ratios[fibre] = exponents[fibre] = np.full(1 + RESAMPLES, np.nan)
        if len(used):
            sets = used.to_numpy().T[:, picks(len(used), rng)]
            fixed, summed, free = (latency.fit_arrays(m, *sets) for m in (*RIVALS, "free_exponent"))
            ratios[fibre] = (fixed["variance"] / summed["variance"]).to_numpy()
            exponents[fibre] = free["q"].to_numpy()
    for model in RIVALS:
        fitted = latency.fitted(points, latency.fit(points, model, n_resamples=0))
        points[f"{model}_ms"] = fitted["scored_ms"].to_numpy()
    paper, spread = PRINTED.heil_neubauer, printed.load(PAPER).fig4.interval
    return [
        *over_fibres(
            "Variance ratio, fixed pressure to integration", ratios,
            f"{paper.variance_ratio}", (paper.least_variance_ratio, np.inf), pool=median,
        ),
        *over_fibres("Exponent q", exponents, f"{paper.exponent}", spread, pool=median),
    ], points  # fmt: skip
