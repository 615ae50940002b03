"""NWB's tables as plain columns, and which of them holds the trials."""

import json

import h5py
import numpy as np

from analysis_lib.errors import InputError
from analysis_lib.readers.common.headers import Renames, meaning, named_columns
from analysis_lib.readers.common.raw import listed, shown
from analysis_lib.readers.common.schema import STIMULUS
from analysis_lib.readers.step2_decode import hdf5
from analysis_lib.readers.step2_decode.session import Columns


def _values(archive: hdf5.Archive, node: h5py.Dataset) -> np.ndarray | None:
    """Numbers or text. An EnumData column holds positions in its `elements`."""
    if h5py.check_string_dtype(node.dtype):
        values = archive.read(node)
        return np.array([v.decode() for v in values.ravel()], dtype=object).reshape(values.shape)
    if node.dtype.kind not in "biuf":
        return None
    values = archive.read(node)
    if isinstance(link := node.attrs.get("elements"), h5py.Reference):
        elements = _values(archive, archive.file[link])
        return None if elements is None else elements[values]
    if names := h5py.check_enum_dtype(node.dtype):
        name_of = {number: name for name, number in names.items()}
        return np.array([name_of[number] for number in values.ravel()], dtype=object)
    return values


def _one_a_row(
    values: np.ndarray | None, ends: np.ndarray | None, n_rows: int
) -> np.ndarray | None:
    """None if a row has several values. `ends` are those of the rows of a ragged column."""
    if values is None or values.ndim == 0 or values.size != len(values):
        return None
    values = values.ravel()
    if ends is None:
        return values if values.size == n_rows else None
    counts = np.diff(ends := ends.astype(np.int64), prepend=0)
    firsts = values[(ends - counts)[counts > 0]]
    if (
        len(ends) != n_rows
        or ((values != np.repeat(firsts, counts[counts > 0])) & (values == values)).any()
    ):
        return None
    if counts.all():
        return firsts
    column = np.full(n_rows, np.nan, values.dtype if values.dtype.kind in "fO" else float)
    column[counts > 0] = firsts
    return column


def _looked_up(key: str, rows: np.ndarray, target: Columns, renames: Renames) -> Columns:
    """A DynamicTableRegion holds row numbers of another table, whose columns stand in for it."""
    if np.isnan(rows.astype(float)).any():
        target = {k: np.append(v, np.nan) for k, v in target.items()}
        rows = np.nan_to_num(rows, nan=-1).astype(int)
    target = {name: values[rows] for name, values in target.items() if name != "id"}
    own = named_columns([key], renames)
    same = [name for name in target if own & named_columns([name], renames)]
    if own and len(choice := same or list(target)) == 1:
        has_unit = same and getattr(meaning(same[0]), "unit", None) and meaning(key)
        target[choice[0] if has_unit else key] = target.pop(choice[0])
    return target


def columns(
    archive: hdf5.Archive, group: h5py.Group, renames: Renames, *, regions: bool = True
) -> Columns:
    """The columns that hold one number or text a row. No other may be one that we would read."""
    found: Columns = {}
    looked_up: Columns = {}
    for key in group:
        if key.endswith(("_index", "_elements")) and key.rpartition("_")[0] in group:
            continue
        node, index = archive.child(group, key), archive.child(group, f"{key}_index")
        if not isinstance(node, h5py.Dataset) or key in (
            "spike_times",
            "obs_intervals",
            "waveforms",
        ):
            continue
        needed = named_columns([key], renames) & {"fibre", "trial", "onset_s", *STIMULUS}
        link = node.attrs.get("table")
        is_region = isinstance(link, h5py.Reference)
        values, more = None, {}
        is_small = node.size == len(node) if node.shape else False
        if (
            is_small
            and f"{key}_index_index" not in group
            and (needed or index is None or is_region)
        ):
            ends = None if index is None else archive.read(index)
            values = _one_a_row(_values(archive, node), ends, len(group["id"]))
        if values is not None and not is_region:
            more = {key: values}
            found |= more
        elif values is not None and regions and (needed or group.name != "/units"):
            more = _looked_up(
                key, values, columns(archive, archive.file[link], renames, regions=False), renames
            )
            looked_up |= more
        if needed - named_columns(more, renames):
            raise InputError(
                f"{archive.name}: the column {shown(key)} of {group.name} does not hold one value "
                "a row. Give each stimulus a row of its own, or leave the column out with the "
                f"parameter columns: {json.dumps({min(needed): None})}."
            )
    said = named_columns(found, renames)
    return {k: v for k, v in looked_up.items() if not named_columns([k], renames) & said} | found


def ragged(archive: hdf5.Archive, key: str) -> list[np.ndarray] | None:
    """A column of the units table, as an array for each unit."""
    data, ends = (archive.child(archive.file, f"units/{key}{end}") for end in ("", "_index"))
    if data is None or ends is None:
        return None
    return np.split(archive.read(data), archive.read(ends)[:-1].astype(np.int64))


def trials_table(archive: hdf5.Archive, renames: Renames) -> tuple[str | None, list[str]]:
    """The name of the table of intervals that describes the stimuli, and those of the others."""
    group = archive.child(archive.file, "intervals") or {}
    names = [name for name in group if name != "invalid_times"]

    def describes(name: str) -> bool:
        return bool(named_columns(archive.child(group, name) or (), renames) & {*STIMULUS})

    if asked := renames.get("intervals", ("", ()))[1]:
        if asked[0] not in names:
            raise InputError(
                f"{archive.name}: there are no intervals {shown(asked[0])}, only {listed(names)}."
            )
        likely = [asked[0]]
    else:
        likely = list(filter(describes, names)) or [name for name in names if name != "epochs"]
        likely = ["trials"] if "trials" in likely else likely
    if len(likely) > 1:
        raise InputError(
            f"{archive.name}: the trials may be any of {listed(likely)}. Choose with the "
            f"parameter columns: {json.dumps({'intervals': likely[0]})}."
        )
    return next(iter(likely), None), [name for name in names if name not in likely]
