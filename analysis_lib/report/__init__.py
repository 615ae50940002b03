"""What a notebook writes: stamped figures, checked claims, results and their provenance."""

from analysis_lib.report.notebook import Report
from analysis_lib.report.tables import show

__all__ = ["Report", "show"]
