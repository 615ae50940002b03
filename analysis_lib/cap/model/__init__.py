"""Versnel's (1993) model of the guinea pig's click-evoked CAP: a sum over all fibres' PSTHs."""
