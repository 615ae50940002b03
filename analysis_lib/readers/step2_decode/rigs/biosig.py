"""What the records of TDT's BioSigRZ mean, whether from its own file or from its export."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analysis_lib.errors import InputError
from analysis_lib.readers.common.headers import folded
from analysis_lib.readers.common.raw import RawTable, listed, shown
from analysis_lib.readers.step2_decode.rigs.traces import Trace, recording

_CLICK_HZ = (0, 100)  # what laboratories enter as the frequency of a click


class Record(NamedTuple):
    subject: str
    labels: dict[str, str]  # the subject's two references, the channel and the memo
    variables: dict[str, float]  # of the stimulus, by "Name(unit)"
    delay_ms: float
    period_us: float
    sweeps: float
    voltage_uv: np.ndarray


_ATTENUATED = "Level(dB re no attenuation)"  # the variable that we add to a series without levels


@lru_cache(maxsize=256)
def _plainest(names: tuple[str, ...], stem: str) -> str:
    own = [name for name in names if name.lower().startswith(stem)]
    return min(own, key=lambda name: len(name.partition("(")[0]), default="")


def _named(record: Record, stem: str) -> str:
    """The plainest of the variables whose name starts with `stem`."""
    return _plainest(tuple(record.variables), stem)


@lru_cache(maxsize=16)
def _times_ms(n: int, delay_ms: float, period_us: float) -> np.ndarray:
    return np.round(delay_ms + np.arange(n) * period_us / 1000, 9)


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
        first, *others = (getattr(record, field) for record in same)
        names |= {n: None for own in others for n in own if own[n] != first.get(n)}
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


def _one_spelling(records: list[Record]) -> list[Record]:
    """A memo that was typed again in another letter case, or with a full stop, is the same."""
    first: dict[str, str] = {}
    memos = (record.labels["memo"] for record in records)
    kept = [first.setdefault(folded(memo).rstrip("."), memo) for memo in memos]
    return [
        record._replace(labels=record.labels | {"memo": memo})
        for record, memo in zip(records, kept, strict=True)
    ]


def _by_attenuation(records: list[Record]) -> list[Record]:
    """One subject's records. If an attenuator sets their level, minus its value is the level."""
    return [
        record
        for same in _grouped(records, lambda record: tuple(record.variables))
        for record in _with_levels(same)
    ]


def _with_levels(records: list[Record]) -> list[Record]:
    """Records with the same variables."""
    level, names = _named(records[0], "level"), records[0].variables
    counts = {name: len({record.variables[name] for record in records}) for name in names}
    attenuators = [name for name in names if "atten" in name.lower()]
    if not attenuators:
        return records
    attenuator = max(attenuators, key=counts.__getitem__)
    # Beside a level that never changes, an attenuator may be a masker's or a calibration's.
    if level and (
        counts[level] > 1
        or len(attenuators) > 1
        or set(_varying(records, "variables")) - {_named(records[0], "phase")} != {attenuator}
    ):
        return records
    return [
        record._replace(
            variables={name: value for name, value in record.variables.items() if name != level}
            | {_ATTENUATED: -abs(record.variables[attenuator])}
        )
        for record in records
    ]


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
    varying = [name for name in varying if "atten" not in name.lower()] or varying
    if varying:
        notes.append(f"kept apart the level series that differ in {listed(varying)}.")
    traces = []
    for record in series:
        parts = [record.labels[name] for name in labels]
        parts += [f"{name.partition('(')[0]} {record.variables.get(name, 0):g}" for name in varying]
        phase = record.variables.get(_named(record, "phase"))
        traces.append(
            Trace(
                " ".join(filter(None, [record.subject, *parts])),
                _freq_khz(record),
                _level_db(record),
                polarities.get(phase, "unknown"),
                _times_ms(record.voltage_uv.size, record.delay_ms, record.period_us),
                record.voltage_uv,
                bool(record.voltage_uv.any()),
                record.sweeps,
                record.subject,
                _ATTENUATED in record.variables,
            )
        )
    return traces


def labels(first: str, second: str, channel: str, memo: str) -> dict[str, str]:
    said = {"Ref-1": first, "Ref-2": second, "channel": f"channel {channel}"}
    return said | {"memo": " ".join(memo.split())}


def variables(names: Iterable[str], values: Iterable[float]) -> dict[str, float]:
    """The variables in use: BioSigRZ names the others with dots."""
    return {n: v for n, v in zip(names, values, strict=True) if n[:1].isalnum()}


def series_table(name: str, records: list[Record], about: str) -> RawTable:
    for number, record in enumerate(records, 1):
        settings = [record.delay_ms, *record.variables.values()]
        if not (0.1 <= record.period_us <= 2000 and all(abs(value) < 1e12 for value in settings)):
            raise InputError(f"{name}: record {number} is damaged. Copy the file again.")
    notes, traces = [about], []
    if any(record.variables.get(_named(record, "freq")) == 100 for record in records):
        notes.append("took the frequency 100 Hz for a click.")
    for subject in _grouped(records, lambda record: record.subject):
        subject = _by_attenuation(_one_spelling(subject))
        apart = _varying(subject, "labels")
        if apart:
            notes.append(f"kept apart the records of one subject that differ in {listed(apart)}.")
        for series in _grouped(subject, lambda r: (_freq_khz(r), *map(r.labels.get, apart))):  # noqa: B023
            traces += _traces(series, apart, notes)
    if records and not traces:
        raise InputError(f"{name}: {notes[-1].replace('left out', 'this is', 1)} Leave it out.")
    return recording(name, traces, list(dict.fromkeys(notes)))
