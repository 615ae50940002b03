"""The headers of waveforms with one column per level."""

import re

from analysis_lib.readers.common import headers
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import RawTable, counted, listed, shown
from analysis_lib.readers.common.schema import LEVEL, OTHER_DECIBELS, POLARITIES, VOLTAGE

Levels = dict[int, tuple[float, str | None, str]]  # by position: level, polarity, voltage unit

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
    polarities = {POLARITIES[sign] for sign in _SIGN.findall(after)}
    # 'neg10' may be -10 dB, and 'V1' is the name that R gives to a column without one.
    if re.search(r"\d", _SIGN.sub("", after)) or re.search(r"\b(neg(ative)?|v)$", before):
        return None
    unit = None
    for word in _WORD.findall(f"{before} {after}"):
        if word in VOLTAGE:
            unit = word
        elif word in POLARITIES:
            polarities.add(POLARITIES[word])
        elif not (word in _FILLERS or word in LEVEL or f"db{word}" in LEVEL):
            return None
    if len(polarities) > 1:
        return None
    return float(found[0].replace(",", ".")), next(iter(polarities), None), unit


def _as_typed(names: list[str]) -> list[str]:
    """pandas and R rename the repeats of a header '60' to '60.1', '60.2' and so on."""
    typed: list[str] = []
    for name in names:
        stem, _, count = name.rpartition(".")
        typed.append(stem if stem in typed and count == str(typed.count(stem)) else name)
    return typed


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


def levels(raw: RawTable, renames: Renames) -> Levels:
    raw.headers = _as_typed(raw.headers)
    parsed = _level_columns(raw)
    others = [i for i in range(len(raw.headers)) if i not in parsed]
    for header in (raw.headers[i] for i in others):
        if _DECIBELS.search(headers.folded(header)):
            raise raw.error(
                f"cannot tell the level of the column {shown(header)}. "
                "Name it like '60 dB (µV)' or '60 dB rarefaction (µV)', or remove it."
            )
    default = _unit_for_all(renames)
    if bare := [raw.headers[i] for i, found in parsed.items() if not (found[2] or default)]:
        raw.note(
            f"took {counted(len(bare), 'level column')} without a voltage unit to be in µV. "
            'For another unit, give the parameter columns: {"voltage_mv": "*"}.'
        )
    return {i: (*found[:2], found[2] or default or "uv") for i, found in parsed.items()}
