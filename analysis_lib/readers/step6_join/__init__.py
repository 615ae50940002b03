"""Step 6: several files' tables and notes as one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from analysis_lib.errors import InputError
from analysis_lib.readers.common.ordering import run_starts, sort_key, sorted_rows
from analysis_lib.readers.common.raw import counted, listed, shown
from analysis_lib.readers.common.schema import COLUMNS, Table
from analysis_lib.readers.step4_convert import rounding


def joined(parts: Mapping[str, pd.DataFrame], table: Table, notes: list[str]) -> pd.DataFrame:
    """The files' frames as one, refusing to pool what two of them both call the same thing.

    Its index is the number of the file that each row came from.
    """
    frames, files = list(parts.values()), list(parts)
    result = {}
    for name in table.order:
        lacking = [file for file, frame in parts.items() if name not in frame]
        if len(lacking) == len(parts):
            continue
        if lacking and table.kind != "waveforms":  # where it means a click
            notes.append(f"{name} is left empty for {listed(lacking)}.")
        pieces = [f[name] if name in f else pd.Series(np.nan, range(len(f))) for f in frames]
        if COLUMNS[name].text:
            kinds = [piece.astype("category") for piece in pieces]
            labels = [k.cat.set_categories(k.cat.categories.astype(str)) for k in kinds]
            result[name] = union_categoricals(labels, sort_categories=True)
        else:
            result[name] = np.concatenate(pieces)
    origin = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    frame = pd.DataFrame(result, index=origin, copy=False)
    notes += [f"Across the files, {note}" for note in rounding.merge(frame)]
    keys = table.keys(frame)
    frame = sorted_rows(frame, keys)
    # A trial, a histogram, a waveform or a tuning curve lies in one file.
    shared = {"latencies": ["fibre"], "tuning_curves": ["fibre"]}
    starts = run_starts([sort_key(frame[name]) for name in shared.get(table.kind, keys[:-1])])
    clash = ~starts[1:] & (np.diff(frame.index) != 0)
    if clash.any():
        at = int(np.argmax(clash))
        first, second = (files[i] for i in sorted(frame.index[at : at + 2]))
        both = f"{first} and {second} both hold the fibre {shown(frame['fibre'].iloc[at])}"
        if table.kind != "latencies":
            same = {"spikes": " with the same stimulus and trial number", "tuning_curves": ""}
            raise InputError(
                f"{both}{same.get(table.kind, ' with the same stimulus')}. Give different fibres "
                "different names, number repeated trials on, or leave out a copy."
            )
        notes.append(f"{both}: rows with the same name are taken as one fibre.")
    return frame


def merged_notes(by_file: Mapping[str, list[str]]) -> list[str]:
    """A sentence that is true of several files is said once."""
    files: dict[str, list[str]] = {}
    for name, notes in by_file.items():
        for note in notes:
            files.setdefault(note, []).append(name)
    merged = []
    for sentence, names in files.items():
        rest = f" and {counted(len(names) - 3, 'more file')}" if len(names) > 3 else ""
        merged.append(f"{', '.join(names[:3])}{rest}: {sentence}")
    return merged
