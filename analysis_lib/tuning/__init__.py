"""Threshold tuning curves: the tip, LePage's (1987) template and Versnel's (1993) types."""

from .box import Box
from .cohort import measure, measure_cohort
from .curve import Curve, Tip, clean, tip
from .fit import TemplateFit, fit_template, inflection_db
from .origin import OriginalCF, original_cf
from .shape import Criteria, Shape, ftc_type, shape
from .template import (
    distance_mm,
    pressure_exponent,
    q10_ceiling,
    template_level_db,
    template_offset,
)

__all__ = [
    "Box",
    "Criteria",
    "Curve",
    "OriginalCF",
    "Shape",
    "TemplateFit",
    "Tip",
    "clean",
    "distance_mm",
    "fit_template",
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
