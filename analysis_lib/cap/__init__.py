"""Versnel's (1993) model of the click-evoked compound action potential (CAP) of the guinea pig."""

from .loss import Loss
from .measures import measure_peaks
from .model import discharge_distribution, p_parameters, simulate
from .tables import default_parameters, parameter_table
from .unit_response import UnitResponse

__all__ = [
    "Loss",
    "UnitResponse",
    "default_parameters",
    "discharge_distribution",
    "measure_peaks",
    "p_parameters",
    "parameter_table",
    "simulate",
]
