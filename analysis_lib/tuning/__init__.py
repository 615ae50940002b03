"""Threshold tuning curves: the tip, LePage's (1987) template and Versnel's (1993) types.

Most functions take one fibre's raw frequencies (kHz) and thresholds (dB SPL), in any order. Here a
stand-in on the template gives back its parameters:

>>> from analysis_lib import tuning
>>> from analysis_lib.simulate.tuning import template_curve
>>> curve = template_curve(8, 15, alpha=0.018, beta_per_db=0.05)
>>> tip, fit = tuning.tip(*curve), tuning.fit_template(*curve)
>>> print(f"CF {tip.cf_khz:.1f} kHz, Q10 {tip.q10:.1f}, type {tuning.ftc_type(*curve)}")
CF 8.0 kHz, Q10 5.8, type normal
>>> print(f"α {fit.alpha:.3f}, β {fit.beta_per_db:.3f} per dB")
α 0.018, β 0.050 per dB
"""

from .box import Box
from .cohort import measure, measure_cohort
from .curve import Curve, clean
from .fit import TemplateFit, fit_template, inflection_db
from .origin import OriginalCF, original_cf
from .shape import Criteria, Shape, ftc_type, shape
from .straight import against_a_line
from .template import (
    distance_mm,
    pressure_exponent,
    q10_ceiling,
    template_level_db,
    template_offset,
)
from .tips import Tip, best_frequency_khz, fit_tip, tip

__all__ = [
    "Box",
    "Criteria",
    "Curve",
    "OriginalCF",
    "Shape",
    "TemplateFit",
    "Tip",
    "against_a_line",
    "best_frequency_khz",
    "clean",
    "distance_mm",
    "fit_template",
    "fit_tip",
    "ftc_type",
    "inflection_db",
    "measure",
    "measure_cohort",
    "original_cf",
    "pressure_exponent",
    "q10_ceiling",
    "shape",
    "template_level_db",
    "template_offset",
    "tip",
]
