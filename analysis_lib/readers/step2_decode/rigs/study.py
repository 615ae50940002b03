"""The rigs' files of one study as one table: without copies, and with a name for each ear."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis_lib.readers.common.cells import as_name
from analysis_lib.readers.common.raw import File, shown
from analysis_lib.readers.step2_decode.rigs import ears
from analysis_lib.readers.step2_decode.rigs.traces import Recording, Trace

_EXPORT_ERROR = 1e-3  # of a trace's largest value: an export has few digits


class Entry(NamedTuple):
    file: File
    raw: Recording
    traces: list[Trace]  # those to use


def _repeats(copy: Trace, original: Trace | None) -> bool:
    if original is None or original.voltage_uv.size != copy.voltage_uv.size:
        return False
    error_uv = np.abs(copy.voltage_uv - original.voltage_uv).max()
    return bool(error_uv <= _EXPORT_ERROR * np.abs(original.voltage_uv).max())


def _originals(entries: list[Entry]) -> dict[str, Entry]:
    """For each file that only repeats traces of another, that other. An .arf file is preferred."""

    def preference(entry: Entry) -> tuple[bool, int, int]:
        is_export = entry.file.path.suffix.lower() != ".arf"
        return is_export, -len(entry.traces), len(entry.file.name)

    originals = {}
    holders: dict[tuple, list[tuple[Entry, dict[tuple, Trace]]]] = defaultdict(list)
    for entry in sorted(entries, key=preference):
        own = {(entry.raw.ear, *trace[:4]): trace for trace in entry.traces}
        for other, theirs in holders[next(iter(own))]:
            if all(_repeats(trace, theirs.get(key)) for key, trace in own.items()):
                originals[entry.file.name] = other
                break
        else:
            for key in own:
                holders[key].append((entry, own))
    return originals


def _name(file: File, fibre: str) -> str:
    return as_name(file.prefix + fibre if fibre else file.stem)


def _members(entry: Entry) -> dict[str, ears.Member]:
    """The ear that each fibre of a file belongs to, if no other file says otherwise."""
    file, raw, traces = entry
    subjects = {trace.fibre: trace.subject for trace in traces}
    folder, _, stem = file.stem.rpartition("/")
    place = ears.without_stimulus(f"{folder}/{raw.ear or stem}")
    members = {}
    for fibre, subject in subjects.items():
        alone = len(set(subjects.values())) == 1
        named, agrees = ears.subject_in(stem, subject) if alone else ("", False)
        if named and not agrees:
            raw.note(
                f"the subject's ID is {shown(subject)}, but the file's name says {shown(named)}. "
                "Check which is right."
            )
        ear = place + fibre.removeprefix(subject) if named else f"{place}/{fibre}".strip("/")
        stimuli = {trace.freq_khz for trace in traces if trace.fibre == fibre}
        members[fibre] = ears.Member(as_name(ear or stem), ears.take(stem), stimuli)
    return members


def _table(traces: list[Trace]) -> pd.DataFrame:
    """One sample a row, in the readers' order."""
    traces = sorted(traces, key=lambda t: (t.fibre, t.freq_khz or np.inf, t.level_db, t.polarity))
    sizes = [trace.time_ms.size for trace in traces]
    columns: dict[str, Any] = {}
    for name in ("fibre", "polarity"):
        columns[name] = pd.Categorical([getattr(trace, name) for trace in traces]).repeat(sizes)
    for name in ("freq_khz", "level_db"):
        values = np.array([getattr(trace, name) for trace in traces], dtype=float)
        if not np.isnan(values).all():
            columns[name] = values.repeat(sizes)
    for name in ("time_ms", "voltage_uv"):
        columns[name] = np.concatenate([getattr(trace, name) for trace in traces])
    return pd.DataFrame(columns, copy=False)


def joined(entries: list[Entry], notes: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and the `attrs` that describe its fibres."""
    originals = _originals(entries)
    about: dict[str, dict[str, str]] = defaultdict(dict)
    members: dict[str, ears.Member] = {}
    names: dict[tuple[str, str], str] = {}
    traces = []
    for entry in (entry for entry in entries if entry.file.name not in originals):
        file = entry.file
        for fibre, member in _members(entry).items():
            name = _name(file, fibre)
            if name in members:  # the files differ in their suffix alone
                name = f"{file.name}/{fibre}".removesuffix("/")
            names[file.name, fibre], members[name], about["sources"][name] = name, member, file.name
        traces += [trace._replace(fibre=names[file.name, trace.fibre]) for trace in entry.traces]
    for file, _, own in (entry for entry in entries if entry.file.name in originals):
        original = originals[file.name].file.name
        notes.append(f"Left out {file.name}, which repeats the traces of {original}.")
        about["copies"] |= {_name(file, t.fibre): names[original, t.fibre] for t in own}
    if entries[0].file.prefix:
        about["ears"] = ears.settled(members)
    return _table(traces), dict(about)
