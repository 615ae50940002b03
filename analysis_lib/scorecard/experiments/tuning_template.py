"""Does the low side of the tuning curve follow LePage's template, with β in the printed range?"""

import numpy as np
import pandas as pd

from analysis_lib import printed, tuning
from analysis_lib.scorecard.fibre import Fibre, Untestable
from analysis_lib.scorecard.lab import Lab
from analysis_lib.scorecard.verdicts import PRINTED, RESAMPLES, Outcome, normal, over_fibres
from analysis_lib.tuning.cohort import WORST_RMS_DB

PAPER, SPECIES = "lepage_1987", "cat, guinea pig, gerbil, squirrel monkey"
SPONT_PER_S = 20  # sensitive, yet with little spontaneous firing to hide the threshold
BELOW_OCTAVES = np.r_[np.arange(1, 8) / 24, np.geomspace(1 / 3, 2, 13)]
ABOVE_OCTAVES = np.array([1, 2, 3, 5, 8]) / 24
HIGHEST_DB = 80  # a side ends here, above the range that is fitted
ROUNDING_PER_DB = 0.005


def _curve(fibre: Fibre) -> pd.DataFrame:
    resting_per_s = fibre.resting_per_s()
    found = {fibre.cf_khz: fibre.threshold_db(fibre.cf_khz, resting_per_s)}
    if np.isnan(found[fibre.cf_khz]):
        raise fibre.no_threshold("tones at CF")
    for side in (-BELOW_OCTAVES, ABOVE_OCTAVES):
        level_db = found[fibre.cf_khz]
        for freq_khz in fibre.cf_khz * 2**side:
            level_db = found[freq_khz] = fibre.threshold_db(freq_khz, resting_per_s, level_db)
            if not level_db < HIGHEST_DB:
                break
    rows = [(fibre.name, *point) for point in sorted(found.items())]
    return pd.DataFrame(rows, columns=["fibre", "freq_khz", "threshold_db"]).dropna()


def _error_db(fit: tuning.TemplateFit, rng: np.random.Generator) -> np.ndarray:
    free = max(fit.used_khz.size - 2, 1)
    return fit.rms_db * np.r_[1, np.sqrt(free / rng.chisquare(free, RESAMPLES))]


def run(lab: Lab) -> Outcome:
    paper, rng = printed.load(PAPER), lab.rng(__name__)
    cases = [(fig.cf_khz, SPONT_PER_S) for fig in (paper.fig5, paper.fig6a, paper.fig4b)]
    betas, errors, near, tables, faults = {}, {}, {}, [], []
    for curve in lab.each("Tuning curves", _curve, cases):
        fibre, freq_khz = curve["fibre"].iloc[0], curve["freq_khz"]
        fit = tuning.fit_template(freq_khz, curve["threshold_db"], rng=rng)
        betas[fibre] = normal(fit.beta_per_db, (fit.beta_per_db_low, fit.beta_per_db_high), rng)
        errors[fibre] = _error_db(fit, rng)
        box = tuning.Box(max_octaves=paper.template.active_octaves)
        near[fibre] = _error_db(tuning.fit_template(freq_khz, curve["threshold_db"], box=box), rng)
        law = {"cf_khz": fit.cf_khz, "alpha": fit.alpha, "beta_per_db": fit.beta_per_db}
        law_db = tuning.template_level_db(freq_khz, **law)
        tables.append(curve.assign(used=freq_khz.isin(fit.used_khz), template_db=law_db))
        faults.append(fit.status)
    if "ok" not in faults:
        raise Untestable(f"No tuning curve has a flank to fit: {', '.join(sorted(set(faults)))}.")
    (low, high), worst_db = PRINTED.lepage.beta_per_db, paper.fig4a.rms_db
    accepted = low - ROUNDING_PER_DB, high + ROUNDING_PER_DB
    return [
        *over_fibres("β (1/dB)", betas, f"{low} to {high}", accepted),
        # LePage chose his ranges by eye. Under this automatic rule, real fibres have larger errors.
        *over_fibres(
            "Error of the template (dB rms)",
            errors,
            f"up to {worst_db}",
            (0, worst_db),
            doubtful=(0, WORST_RMS_DB),
        ),
        *over_fibres("Error within half an octave of CF (dB rms)", near, f"up to {worst_db}"),
    ], pd.concat(tables, ignore_index=True)
