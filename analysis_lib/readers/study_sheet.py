"""The study sheet: a row for each fibre or ear, with its animal, group and whatever else."""

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers import step2_decode
from analysis_lib.readers.common.cells import EMPTY, as_name
from analysis_lib.readers.common.headers import folded, meaning, squashed
from analysis_lib.readers.common.raw import File, RawTable, from_frame, listed, shown

_OWN = {
    "animal": " ".join(
        kind + label
        for kind in (
            "animal",
            "subject",
            "mouse",
            "rat",
            "cat",
            "gerbil",
            "chinchilla",
            "guineapig",
        )
        for label in ("", "id", "name", "no")
    ),
    "group": "group",
    "exclude": "exclude excluded exclusion excludereason exclusionreason reasontoexclude",
}
_LIKELY = ("animal", "animal id", "subject", "ear", "file", "id", "group", "exclude")
_KEPT = {"", "no", "n", "false", "0", "0.0", "-", "–", "—", "ok", "keep", "include", "included"}


def _header(text: str) -> str:
    if (found := meaning(text)) and found.column == "fibre":
        return "fibre"
    return next((own for own, words in _OWN.items() if squashed(text) in words.split()), text)


def _opened(source: object) -> tuple[RawTable, list[str]]:
    if isinstance(source, pd.DataFrame):
        return from_frame("study", source.reset_index(drop=not any(source.index.names))), []
    path = Path(os.path.expanduser(str(source)))
    if not path.is_file():
        raise InputError(f"study_path: there is no file {path}. Check the spelling.")
    # Naming the likely headers lets the decoder find their row below a title.
    parts = step2_decode.decode(File(path, path.name, path.stem, ""), {"fibre": (None, _LIKELY)})
    title = max(
        parts, key=lambda part: len({*map(_header, parts[part].headers)} & {"fibre", *_OWN})
    )
    if parts.keys() - {title}:
        parts[title].note(f"read the sheet {shown(title)}, not {listed(parts.keys() - {title})}.")
    return parts[title], [str(path)]


def read(source: object) -> pd.DataFrame:
    """Every cell as text, empty where it is blank. `exclude` is empty unless it excludes."""
    raw, files = _opened(source)
    cells = raw.load(dict.fromkeys(range(len(raw.headers)), True)).astype(object)
    cells = cells.map(lambda cell: "" if pd.isna(cell) else as_name(cell))
    cells = cells.mask(cells.isin(set(EMPTY) - {"None"}), "")  # a treatment may be "None"
    typed = [as_name(header) for header in raw.headers]
    ours = [_header(text) for text in typed]
    # Of `fibre` and `unit`, or of `animal` and `subject`, the plainer one takes our name.
    names = [
        own if ours.count(own) == 1 or folded(text) == own else text or f"column {i + 1}"
        for i, (text, own) in enumerate(zip(typed, ours, strict=True))
    ]
    names = [name or f"column {i + 1}" for i, name in enumerate(names)]
    filled = [i for i, text in enumerate(typed) if text or (cells[i] != "").any()]
    sheet = cells[filled].set_axis([names[i] for i in filled], axis=1)
    if sheet.columns.has_duplicates:
        twice = sheet.columns[sheet.columns.duplicated()][0]
        raise raw.error(f"two columns are named {shown(twice)}. Rename or remove one.")
    is_header = (sheet == [typed[i] for i in filled]).all(axis=1)
    sheet = sheet[(sheet != "").any(axis=1) & ~is_header].drop_duplicates()
    if sheet.empty:
        raise raw.error("the study sheet has no rows below its header.")
    if "exclude" in sheet:
        sheet["exclude"] = sheet["exclude"].mask(
            sheet["exclude"].map(folded).isin({*_KEPT, "none"}), ""
        )
    sheet.attrs = {
        "name": raw.name,
        "files": files,
        "notes": [f"{raw.name}: {n}" for n in raw.notes],
    }
    return sheet


def by_name(sheet: pd.DataFrame, names: Collection[str], fibres: Collection[str]) -> pd.DataFrame:
    """The sheet, indexed by the column that holds the recordings' `names`.

    That is `fibre`, if any of it matches. Otherwise it is the column that matches most: as it is,
    without a file's suffix, or after the animal, as in "cat1/unit3". `fibres` are for messages.
    """
    options = []
    for column in sorted(sheet, key=lambda column: column != "fibre"):
        cells = sheet[column]
        options += [(column, cells), (column, cells.str.replace(r"\.[A-Za-z]+$", "", regex=True))]
        options += [(column, sheet["animal"] + "/" + cells)] if "animal" in sheet else []
    known = set(names)
    matches = [len(known.intersection(keys)) for _, keys in options]
    if "fibre" in sheet and matches[0]:
        matches = [n for n, (column, _) in zip(matches, options, strict=True) if column == "fibre"]
    column, keys = options[matches.index(max(matches))]
    name = sheet.attrs["name"]
    if not max(matches) and "fibre" not in sheet:
        raise InputError(
            f"{name}: no column holds the recordings' names, which are {listed(fibres, 5)}. "
            f"Put them in a column named fibre. The sheet has {listed(sheet.columns)}."
        )
    if (keys == "").any():
        raise InputError(f"{name}, row {keys.index[keys == ''][0]}: {column} is empty. Fill it in.")
    if keys.duplicated().any():
        twice = keys[keys == keys[keys.duplicated()].iloc[0]]
        raise InputError(
            f"{name}, rows {twice.index[0]} and {twice.index[1]}: {shown(twice.iloc[0])} is listed "
            "twice, with different entries. Keep one, or give each recording a name of its own."
        )
    return sheet.set_axis(list(keys)).drop(columns="fibre", errors="ignore")
