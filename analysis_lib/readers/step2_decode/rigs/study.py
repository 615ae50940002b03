"""A folder that a rig wrote: its level series among its side files, and one name for each ear."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from analysis_lib.readers.common.raw import File

Parts = dict[str, pd.DataFrame]  # by the name of the file


def _same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two files hold the same traces, to the digits of an export."""
    if len(one) != len(other) or set(one["fibre"].unique()) != set(other["fibre"].unique()):
        return False
    first, second = one["voltage_uv"].to_numpy(), other["voltage_uv"].to_numpy()
    return np.allclose(first, second, rtol=0, atol=1e-3 * np.abs(first).max())


def settle(
    parts: Parts, ears: Mapping[str, Mapping[str, str]], files: list[File], notes: list[str]
) -> dict[str, str]:
    """Leave out copies, tell one subject's files apart, and give the ear of those that share one.

    `ears` has, for each of the rigs' files, `RawTable.ears`.
    """
    stems = {file.name: file.stem for file in files}
    holders: dict[frozenset[str], list[str]] = defaultdict(list)
    for name, own in ears.items():
        earlier = holders[frozenset(own)] if any(own) else []
        if twin := next((other for other in earlier if _same(parts[other], parts[name])), None):
            notes.append(f"Left out {name}, which holds the same traces as {twin}.")
            del parts[name]
        else:
            earlier.append(name)
    counts = Counter(fibre for name in ears if name in parts for fibre in ears[name])
    members: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for name in filter(parts.__contains__, ears):
        frame, own = parts[name], ears[name]
        shared = {fibre: f"{stems[name]}/{fibre}" for fibre in own if fibre and counts[fibre] > 1}
        frame["fibre"] = frame["fibre"].cat.rename_categories(shared)
        for fibre, ear in own.items():
            final = shared.get(fibre, fibre) or frame["fibre"].iloc[0]
            tones = frame.reindex(columns=["freq_khz"])[frame["fibre"] == final].fillna(0)
            members[ear] += [(final, freq_khz) for freq_khz in tones["freq_khz"].unique()]
    # A stimulus that comes twice may be another day's, so such files stay apart.
    return {
        fibre: ear
        for ear, found in members.items()
        if ear and len({freq for _, freq in found}) == len(found) and len(dict(found)) > 1
        for fibre, _ in found
    }
