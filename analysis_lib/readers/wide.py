"""Waveforms with one column per level."""

import re

import numpy as np
import pandas as pd

from analysis_lib.readers import headers, limits, values
from analysis_lib.readers.headers import Renames
from analysis_lib.readers.raw import RawTable, counted, listed, shown
from analysis_lib.readers.schema import LEVEL, OTHER_DECIBELS, SUBJECTS, VOLTAGE

__all__: list[str] = []

_FILLERS = {"level", "l", "x", "at", "in", "voltage", "amplitude", "cap", "abr"}
_NUMBER = r"(?:\d+(?:[.,]\d+)?|(?<![\w.])\.\d+)"
_SIGN = re.compile(r"(?<=[^\d\W_]|[\s_(\[])([+-])1?(?=[\s)\]]|$)")  # a polarity after the level
_WORD = re.compile(r"[^\W\d_]+")
_HYPHEN = re.compile(r"(?<=[a-z])-(?=[-.\d])")
_DECIBELS = re.compile(r"\d\W*db")


def _folded(header: str) -> str:
    return re.sub("[‐‒–—]", "-", headers.folded(header))


def _parse(header: str, *, hyphens: bool = False) -> tuple[float, str | None, str | None] | None:
    """The level, polarity and voltage unit in a header such as '60 dB C (µV)'.

    With `hyphens`, 'level-60' is 60 dB; otherwise it is -60 dB.
    """
    text = _HYPHEN.sub(" ", _folded(header)) if hyphens else _folded(header)
    if not (found := re.search(f"-?{_NUMBER}", text)):
        return None
    before, after = text[: found.start()], re.sub(r"^([+-])", r" \1", text[found.end() :])
    polarities = {values.POLARITIES[sign] for sign in _SIGN.findall(after)}
    # 'neg10' may be -10 dB, and 'V1' is the name that R gives to a column without one.
    if re.search(r"\d", _SIGN.sub("", after)) or re.search(r"\b(neg(ative)?|v)$", before):
        return None
    unit = None
    for word in _WORD.findall(f"{before} {after}"):
        if word in VOLTAGE:
            unit = word
        elif word in values.POLARITIES:
            polarities.add(values.POLARITIES[word])
        elif not (word in _FILLERS or word in LEVEL or f"db{word}" in LEVEL):
            return None
    if len(polarities) > 1:
        return None
    return float(found[0].replace(",", ".")), next(iter(polarities), None), unit


def _level_columns(raw: RawTable) -> dict[int, tuple[float, str | None, str | None]]:
    """What each level column's header says, judged beside the other headers."""
    texts = {i: _folded(h) for i, h in enumerate(raw.headers) if _parse(h)}
    # In 'L-10, L0, L10' the dash is a sign, and in 'level-60, level-70' a hyphen.
    if hyphens := bool(texts) and all(_HYPHEN.search(text) for text in texts.values()):
        raw.note(f"took the dash in {listed(raw.headers[i] for i in texts)} for a hyphen.")
    parsed = {i: found for i in texts if (found := _parse(raw.headers[i], hyphens=hyphens))}
    words = {i: set(_WORD.findall(text)) for i, text in texts.items()}
    has_left = any("l" in words[i] and not found[1] for i, found in parsed.items())
    if has_left and any("r" in own for own in words.values()):
        raise raw.error(
            f"L and R in {listed(raw.headers[i] for i in parsed)} seem to be ears, but R means "
            "rarefaction. Save one file for each ear, with headers such as '60 dB (µV)'."
        )
    for unit, label in OTHER_DECIBELS.items():
        if any({unit, unit.removeprefix("db")} & own for own in words.values()):
            raw.note(f"level_db is in {label}, and is used as it stands.")
    return parsed


def is_wide(raw: RawTable, renames: Renames) -> bool:
    names = headers.named_columns(raw.headers, renames)
    if "time_ms" not in names or "level_db" in names:
        return False
    levels = [h for h in raw.headers if _parse(h) or _DECIBELS.search(headers.folded(h))]
    return bool(levels) and "voltage_uv" not in headers.named_columns(
        raw.headers, {} if _unit_for_all(renames) else renames
    )


def _unit_for_all(renames: Renames) -> str | None:
    """The unit given as columns={"voltage_uv": "*"}."""
    unit, names = renames.get("voltage_uv", (None, ()))
    return unit if names == ("*",) else None


def to_long(raw: RawTable, renames: Renames) -> tuple[RawTable, Renames]:
    """The same samples, one a row, and what is left of the user's mapping."""
    parsed = _level_columns(raw)
    others = [i for i in range(len(raw.headers)) if i not in parsed]
    for header in (raw.headers[i] for i in others):
        if _DECIBELS.search(headers.folded(header)):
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
