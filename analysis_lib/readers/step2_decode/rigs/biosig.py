"""What the records of TDT's BioSigRZ mean, whether from its own file or from its export."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from analysis_lib.errors import InputError
from analysis_lib.readers.common.raw import NotASeries, RawTable, listed, shown
from analysis_lib.readers.step2_decode.rigs.traces import Trace, table

_CLICK_HZ = (0, 100)  # what laboratories enter as the frequency of a click


class Record(NamedTuple):
    subject: str
    labels: dict[str, str]  # the subject's two references and the channel
    variables: dict[str, float]  # of the stimulus, by "Name(unit)"
    delay_ms: float
    period_us: float
    voltage_uv: np.ndarray


def _named(record: Record, stem: str) -> str:
    """The plainest of the variables whose name starts with `stem`."""
    names = [name for name in record.variables if name.lower().startswith(stem)]
    return min(names, key=lambda name: len(name.partition("(")[0]), default="")


def _freq_khz(record: Record) -> float | None:
    name = _named(record, "freq")
    hz = record.variables.get(name, 0) * (1000 if "khz" in name.lower() else 1)
    return None if hz in _CLICK_HZ else hz / 1000


def _level_db(record: Record) -> float | None:
    return record.variables.get(_named(record, "level"))


def _grouped(records: Iterable[Record], key: Callable[[Record], Hashable]) -> list[list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return list(groups.values())


def _varying(series: list[Record], field: str) -> list[str]:
    """The labels or variables that differ between records of one frequency and level."""
    names: dict[str, None] = {}
    for same in _grouped(series, lambda record: (_freq_khz(record), _level_db(record))):
        values = [getattr(record, field) for record in same]
        names |= {n: None for own in values for n in own if own[n] != values[0].get(n)}
    return list(names)


def _polarities(series: list[Record], varying: list[str]) -> dict[float | None, str]:
    """The polarity of each value of the phase, if it takes two opposite ones."""
    name = _named(series[0], "phase")
    low, *higher = sorted({record.variables.get(name, 0) for record in series})
    if (
        name not in varying
        or len(higher) != 1
        or (higher[0] - low != 180 and (low, *higher) != (-1, 1))
    ):
        return {}
    varying.remove(name)
    first, second = (low, higher[0]) if low >= 0 else (higher[0], low)
    return {first: "condensation", second: "rarefaction"}


def _traces(series: list[Record], labels: list[str], notes: list[str]) -> list[Trace]:
    """One subject's records at one frequency. What else tells them apart joins their name."""
    varying = _varying(series, "variables")
    if polarities := _polarities(series, varying):
        notes.append(f"took the phase {next(iter(polarities)):g} for condensation.")
    if varying and len({_level_db(record) for record in series}) == 1:
        notes.append(
            f"left out a series of {shown(series[0].subject)} that varies {listed(varying)} and "
            "not the stimulus level: it is not a level series."
        )
        return []
    varying = [name for name in varying if not name.lower().startswith("atten")] or varying
    if varying:
        notes.append(f"kept apart the level series that differ in {listed(varying)}.")
    traces = []
    for record in series:
        parts = [record.labels[name] for name in labels]
        parts += [f"{name.partition('(')[0]} {record.variables.get(name, 0):g}" for name in varying]
        steps_ms = np.arange(record.voltage_uv.size) * record.period_us / 1000
        phase = record.variables.get(_named(record, "phase"))
        traces.append(
            Trace(
                " ".join(filter(None, [record.subject, *parts])),
                _freq_khz(record),
                _level_db(record),
                polarities.get(phase, "unknown"),
                np.round(record.delay_ms + steps_ms, 9),
                record.voltage_uv,
                bool(record.voltage_uv.any()),
            )
        )
    return traces


def variables(names: Iterable[str], values: Iterable[float]) -> dict[str, float]:
    """The variables in use: BioSigRZ names the others with dots."""
    return {n: v for n, v in zip(names, values, strict=True) if re.match(r"\w", n)}


def series_table(name: str, records: list[Record], about: str) -> RawTable:
    for number, record in enumerate(records, 1):
        settings = [record.delay_ms, *record.variables.values()]
        if not (0 < record.period_us < 1e6 and all(abs(value) < 1e12 for value in settings)):
            raise InputError(f"{name}: record {number} is damaged. Copy the file again.")
    notes, traces = [about], []
    if any(record.variables.get(_named(record, "freq")) == 100 for record in records):
        notes.append("took the frequency 100 Hz for a click.")
    for subject in _grouped(records, lambda record: record.subject):
        labels = _varying(subject, "labels")
        for series in _grouped(subject, lambda r: (_freq_khz(r), *map(r.labels.get, labels))):  # noqa: B023
            traces += _traces(series, labels, notes)
    if records and not traces:
        raise NotASeries(f"{name}: {notes[-1].replace('left out', 'this is', 1)} Leave it out.")
    return table(name, traces, list(dict.fromkeys(notes)))
