"""Waveforms with one column per level."""

import re

import numpy as np
import pandas as pd

from analysis_lib.readers import headers, limits, values
from analysis_lib.readers.headers import Renames
from analysis_lib.readers.raw import RawTable, counted, listed, shown
from analysis_lib.readers.schema import LEVEL, SUBJECTS, VOLTAGE

__all__: list[str] = []

_FILLERS = {"level", "l", "x", "at", "in", "voltage", "amplitude", "cap", "abr"}


def _parse(header: str) -> tuple[float, str | None, str | None] | None:
    """The level, polarity and voltage unit in a header such as '60 dB C (µV)'."""
    text = headers.folded(header)
    found = re.findall(r"(?:(?<![a-z])-)?\d+(?:[.,]\d+)?", text)
    if len(found) != 1:
        return None
    polarity = unit = None
    for word in re.findall(r"[^\W\d_]+", text):
        if word in VOLTAGE:
            unit = word
        elif word in values.POLARITIES:
            polarity = values.POLARITIES[word]
        elif not (word in _FILLERS or word in LEVEL or f"db{word}" in LEVEL):
            return None
    return float(found[0].replace(",", ".")), polarity, unit


def is_wide(raw: RawTable, renames: Renames) -> bool:
    names = headers.named_columns(raw.headers, renames)
    if "time_ms" not in names or "level_db" in names:
        return False
    levels = [header for header in raw.headers if _parse(header)]
    return bool(levels) and "voltage_uv" not in headers.named_columns(
        raw.headers, {} if _unit_for_all(renames) else renames
    )


def _unit_for_all(renames: Renames) -> str | None:
    """The unit given as columns={"voltage_uv": "*"}."""
    unit, names = renames.get("voltage_uv", (None, ()))
    return unit if names == ("*",) else None


def to_long(raw: RawTable, renames: Renames) -> tuple[RawTable, Renames]:
    """The same samples, one a row, and what is left of the user's mapping."""
    parsed = {i: found for i, header in enumerate(raw.headers) if (found := _parse(header))}
    others = [i for i in range(len(raw.headers)) if i not in parsed]
    for header in (raw.headers[i] for i in others):
        if re.search(r"\d\W*db", headers.folded(header)):
            raise raw.error(
                f"cannot tell the level of the column {shown(header)}. "
                "Name it like '60 dB (µV)' or '60 dB rarefaction (µV)', or remove it."
            )
    if len({found[:2] for found in parsed.values()}) < len(parsed):
        raise raw.error(
            f"a level occurs twice among the columns {listed(raw.headers[i] for i in parsed)}. "
            "Average the repeats, or add the polarity to each header, as in '60 dB C (µV)'."
        )
    default = _unit_for_all(renames)
    if bare := [raw.headers[i] for i, found in parsed.items() if not (found[2] or default)]:
        raw.note(
            f"took {counted(len(bare), 'level column')} without a voltage unit to be in µV. "
            'For another unit, give the parameter columns: {"voltage_mv": "*"}.'
        )
    kept = [
        i
        for i in others
        if headers.named_columns([raw.headers[i]], renames)
        or headers.squashed(raw.headers[i]) in SUBJECTS
    ]
    if unused := [raw.headers[i] for i in others if i not in kept and raw.headers[i].strip()]:
        raw.note(f"ignored {counted(len(unused), 'column')}: {listed(unused)}.")
    cells = raw.load(dict.fromkeys(kept, True) | dict.fromkeys(parsed, False))
    limits.check_rows(raw.name, len(cells) * len(parsed))
    voltages = values.numbers(raw, {i: cells[i] for i in parsed})
    filled = np.any([~np.isnan(column) for column in voltages.values()], axis=0)
    if not filled.all():
        raw.note(f"skipped {counted(int((~filled).sum()), 'row')} without a voltage.")
    if blank := [raw.headers[i] for i, column in voltages.items() if np.isnan(column).all()]:
        raw.note(f"there are no voltages in {listed(blank)}.")
    rows = np.flatnonzero(filled)
    long = cells[kept].take(np.tile(rows, len(parsed))).set_axis(range(len(kept)), axis=1)
    added = {
        "level_db": np.repeat([found[0] for found in parsed.values()], len(rows)),
        "voltage_uv": np.concatenate(
            [
                values.rescaled(voltages[i][rows], VOLTAGE[found[2] or default or "uv"])
                for i, found in parsed.items()
            ]
        ),
    }
    if any(found[1] for found in parsed.values()):
        added["polarity"] = np.repeat([f[1] or "unknown" for f in parsed.values()], len(rows))
    for column in added.values():
        long[long.shape[1]] = pd.array(column, dtype=object) if column.dtype.kind == "U" else column
    names = [*(raw.headers[i] for i in kept), *added]
    result = RawTable(raw.name, names, lambda wanted: long[list(wanted)], raw.notes, raw.separator)
    return result, {key: value for key, value in renames.items() if key != "voltage_uv"}
