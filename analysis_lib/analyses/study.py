"""What every analysis of recordings shares: a study sheet, comparisons and a methods paragraph."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import parameters
from analysis_lib.analyses import comparisons, methods
from analysis_lib.analyses.comparisons import STIMULUS, Measures
from analysis_lib.errors import InputError, unknown
from analysis_lib.readers import study_sheet
from analysis_lib.readers.common.headers import folded, squashed
from analysis_lib.readers.common.raw import listed
from analysis_lib.readers.names import meanings

__all__ = ["included"]

Tables = dict[str, pd.DataFrame]
Analysis = Callable[..., Tables]

_EXCLUDED = "excluded: "
_SHARED = ("study_path", "group_by", "reference_group")
_HELP = """
    With `study_path`, a table with a row for each `fibre`, its columns join every table that has
    a `status`. `group_by` names one of them and adds "comparison", each group's difference from
    `reference_group`, and "compared", the fibres' values behind it. The `attrs` of "results" hold
    a `methods` paragraph.
    """


def included(tables: Mapping[str, pd.DataFrame]) -> Tables:
    """The tables without the fibres that the study sheet excludes, for summaries and figures."""
    out = tables["results"].attrs.get("excluded", {})
    kept = {
        name: table[~table["fibre"].isin(out)].reset_index(drop=True)
        for name, table in tables.items()
        if out and "fibre" in table
    }
    for table in kept.values():
        for column in table.select_dtypes(["Int64", "boolean"]).dropna(axis=1):
            table[column] = table[column].to_numpy()
        if isinstance(table["fibre"].dtype, pd.CategoricalDtype):
            table["fibre"] = table["fibre"].cat.remove_unused_categories()
    return {**tables, **kept}


def _given(value: object) -> bool:
    return isinstance(value, pd.DataFrame) or (value is not None and str(value).strip() != "")


def _one_spelling(sheet: pd.DataFrame, column: str) -> None:
    first = sheet[column].groupby(sheet[column].map(folded)).transform("first")
    for typed, kept in dict(zip(sheet[column], first, strict=True)).items():
        if typed != kept:
            sheet.attrs["notes"].append(f"In the study sheet, {typed!r} is taken as {kept!r}.")
    sheet[column] = first


def _planned(path: object, group_by: object, reference: object) -> tuple[Any, str, str]:
    """The sheet, the column of groups and the reference, checked before any work is done."""
    if _given(reference) and not _given(group_by):
        raise InputError("reference_group needs group_by, the study sheet's column of groups.")
    if not _given(path):
        if _given(group_by):
            raise InputError("group_by needs study_path, a table with a row for each fibre.")
        return None, "", ""
    sheet = study_sheet.read(path)
    if "animal" in sheet:
        _one_spelling(sheet, "animal")
    for name in (
        name for name in sheet if squashed(name) in ("include", "included", "keep", "use")
    ):
        sheet.attrs["notes"].append(
            f"The study sheet's column {name} leaves nothing out. Only a column exclude does."
        )
    if not _given(group_by):
        if "group" in sheet:
            sheet.attrs["notes"].append(
                "To compare the study sheet's groups, set group_by = group."
            )
        return sheet, "", ""
    columns = {squashed(name): name for name in sheet if name != "fibre"}
    column = str(group_by) if group_by in sheet else columns.get(squashed(str(group_by)))
    if column in (None, "fibre"):
        raise unknown("column in group_by", group_by, columns.values())
    _one_spelling(sheet, column)
    found = {folded(name): name for name in sheet[column] if name}
    if _given(reference) and folded(str(reference)) not in found:
        raise unknown("reference_group", reference, found.values())
    return sheet, str(column), found[folded(str(reference))] if _given(reference) else ""


def _strays(names: Sequence[str], others: Sequence[str]) -> str:
    spelt = {folded(name): name for name in others}

    def with_nearest(name: str) -> str:
        near = get_close_matches(folded(name), spelt, n=1, cutoff=0)
        return f"{name!r} (nearest: {spelt[near[0]]!r})" if near else repr(name)

    rest = f"; also {', '.join(map(repr, names[20:]))}" if names[20:] else ""
    return ", ".join(map(with_nearest, names[:20])) + rest


def _matched(sheet: pd.DataFrame, results: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The sheet's row for each fibre of the results: the one whose name fits it most closely."""
    fibres = list(map(str, results["fibre"].unique()))
    known = meanings(fibres, results.attrs)
    rows = study_sheet.by_name(sheet, [name for name, fits in known.items() if fits], fibres)
    claims = [
        (fit, name, fibre) for name in rows.index for fibre, fit in known.get(name, {}).items()
    ]
    keys: dict[str, str] = {}
    for _, name, fibre in sorted(claims, key=lambda claim: (claim[0], -len(claim[1]))):
        keys.setdefault(fibre, name)
    unlisted = [fibre for fibre in fibres if fibre not in keys]
    vague = [name for name in rows.index if known.get(name) == {}]
    absent = [name for name in rows.index if name not in {*keys.values(), *vague}]
    start = len(notes)
    if vague:
        notes.append(
            f"In the study sheet, {listed(vague, 5)} may be recordings in several folders, and so "
            "match none. Put the folder before the name, as in 'day 1/m1'."
        )
    if unlisted:
        strays = _strays(unlisted, absent or list(rows.index))
        notes.append(f"In the data but not in the study sheet, so in no group: {strays}.")
    if absent:
        notes.append(
            f"In the study sheet but not in the data: {_strays(absent, unlisted or fibres)}."
        )
    if len(unlisted) == len(fibres):
        raise InputError(f"No name in the study sheet is in the data. {' '.join(notes[start:])}")
    rows = rows.reindex([keys.get(fibre) for fibre in fibres]).set_axis(fibres).fillna("")
    rows.attrs = {}
    return rows


def _joined(table: pd.DataFrame, rows: pd.DataFrame, out: Mapping[str, str]) -> pd.DataFrame:
    """`table` with the sheet's columns. An excluded fibre keeps its rows, without numbers."""
    about, table = table.attrs, table.copy()
    table.attrs = {}
    names = table["fibre"].astype(str)
    if (gone := names.isin(out)).any():
        for column in table.columns.difference(["fibre", "ear", *STIMULUS]):
            if table[column].dtype.kind in "iub":  # so that the others' counts stay whole
                table[column] = table[column].convert_dtypes()
            table[column] = table[column].mask(gone)
        table["status"] = table["status"].astype(str).mask(gone, _EXCLUDED + names.map(out))
    added = rows.reindex(names).set_axis(table.index)
    table = pd.concat([table, added.mask(added == "")], axis=1)
    table.attrs = about
    return table


def _renamed(name: str, taken: set[str]) -> str:
    return _renamed(f"study_{name}", taken) if name in taken else name


def _applied(
    tables: Tables, specs: Sequence[Measures], sheet: pd.DataFrame, column: str, reference: str
) -> Tables:
    about = tables["results"].attrs
    notes = [*about.get("notes", []), *sheet.attrs["notes"]]
    rows = _matched(sheet, tables["results"], notes)
    tables["results"].attrs = {}  # pandas would copy and compare them at every step
    out = {name: why for name, why in rows.get("exclude", {}).items() if why}
    if len(out) == len(rows):
        raise InputError("The study sheet excludes every fibre. Leave exclude empty to keep one.")
    if out:
        notes.append(f"Excluded by the study sheet: {', '.join(out)}.")
    about = about | {"excluded": out, "study_files": sheet.attrs["files"], "notes": notes}
    kept, new = rows.drop(index=list(out)), {}
    animals = set(kept.get("animal", [""]))
    about |= {"n_animals": len(animals - {""}), "animals_known": "" not in animals}
    if column:
        labels = comparisons.labelled(kept, column, notes)
        present = [name for name in sheet[column].unique() if name in set(labels["group"])]
        if len(present) < 2 or (reference and reference not in present):
            raise InputError(
                f"group_by needs two groups with recordings, the reference among them. The column "
                f"{column} has them for: {', '.join(present) or 'none'}. {' '.join(notes[-2:])}"
            )
        if not reference:
            reference = present[0]
            notes.append(f"The reference is the first group, {reference!r}: see reference_group.")
        new["compared"] = comparisons.compared(tables, specs, labels, notes)
        new["comparison"] = comparisons.comparison(
            new["compared"], reference, has_animals="animal" in rows
        )
    own = {name for table in tables.values() if "status" in table for name in table}
    if clashes := {name: _renamed(name, {*own, *rows}) for name in rows if name in own}:
        notes.append(f"Columns of the study sheet are renamed: {', '.join(clashes.values())}.")
    if column:
        about |= {"group_by": clashes.get(column, column), "reference_group": reference}
    for name, table in tables.items():
        if {"fibre", "status"} <= set(table):
            new[name] = _joined(table, rows.rename(columns=clashes), out)
    new["results"].attrs = about | {"notes": list(dict.fromkeys(notes))}
    return tables | new


def _plain(value: object) -> object:
    if isinstance(value, list | tuple | np.ndarray | pd.Series) and np.size(value) > 2:
        return "one for each trial"  # no other setting is longer than a pair
    return value.tolist() if isinstance(value, np.ndarray) else parameters.literal(value)


def with_study(*specs: Measures) -> Callable[[Analysis], Analysis]:
    """Give an analysis the parameters `study_path`, `group_by` and `reference_group`."""

    def decorate(analyse: Analysis) -> Analysis:
        signature = inspect.signature(analyse)

        @wraps(analyse)
        def whole(*args: Any, **options: Any) -> Tables:
            sheet, column, reference = _planned(*(options.pop(name, None) for name in _SHARED))
            tables = analyse(*args, **options)
            if sheet is not None:
                tables = _applied(tables, specs, sheet, column, reference)
            settings = {
                name: _plain(options.get(name, parameter.default))
                for name, parameter in list(signature.parameters.items())[1:]
            }
            name = analyse.__module__.rpartition(".")[2]
            tables["results"].attrs["methods"] = methods.paragraph(name, included(tables), settings)
            return tables

        keyword = inspect.Parameter.KEYWORD_ONLY
        shared = [inspect.Parameter(name, keyword, default=None) for name in _SHARED]
        everything = [*signature.parameters.values(), *shared]
        whole.__signature__ = signature.replace(parameters=everything)  # type: ignore[attr-defined]
        whole.__doc__ = f"{inspect.getdoc(analyse)}\n\n{inspect.cleandoc(_HELP)}"
        return whole

    return decorate
