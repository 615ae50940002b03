"""The small table in which a user sets or rejects peaks and thresholds of waveforms."""

from pathlib import Path

import pandas as pd

from analysis_lib.cap.corrections import COLUMNS, ORIGIN
from analysis_lib.errors import InputError
from analysis_lib.readers import step2_decode
from analysis_lib.readers.common.cells import EMPTY, as_name
from analysis_lib.readers.common.headers import folded, squashed
from analysis_lib.readers.common.raw import File, RawTable, from_frame, listed, shown

_OURS = {squashed(name): name for name in [*COLUMNS, *ORIGIN]}
_SPELLINGS = _OURS | {"delay": "delay_ms", "delaymsms": "delay_ms"}  # also with a row of units
_NUMBERS = ("freq_khz", "level_db", "delay_ms")


class NotCorrections(InputError):
    """A table of something else."""


def _names(raw: RawTable) -> list[str]:
    return [_SPELLINGS.get(squashed(header), as_name(header)) for header in raw.headers]


def _opened(path: Path) -> RawTable:
    if not path.is_file():
        raise InputError(f"corrections_path: there is no file {shown(path)}.")
    file = File(path, path.name, path.stem, "")
    lines = file.read_bytes().strip().lower().splitlines()
    if not lines or (len(lines) == 1 and b"what" in lines[0]):  # the last one was undone
        return from_frame(path.name, pd.DataFrame(columns=COLUMNS))
    # Naming the two columns that every such table has lets the decoder find them below a title.
    sheets = step2_decode.decode(file, {"fibre": (None, ("what",)), "trial": (None, ("value",))})
    fitting = [title for title, raw in sheets.items() if {"what", "value"} <= {*_names(raw)}]
    if len(fitting) > 1:
        raise InputError(f"{path.name}: the sheets {listed(fitting)} hold corrections. Keep one.")
    return sheets[(fitting or list(sheets))[0]]


def read_corrections(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    """One correction a row: `fibre`, `freq_khz`, `polarity`, `level_db`, `what` and `value`.

    `what` is n1, p1, n2 or threshold. `value` is a latency in ms, a level in dB, "reject" or, for
    a threshold, "no response". `delay_ms` and `recording` say on what clock and on which samples
    it was made, if that is known. The user's own columns follow. See docs/corrections.md.
    """
    if isinstance(source, pd.DataFrame):
        raw, files = from_frame("corrections", source), []
    else:
        path = Path(str(source)).expanduser()
        raw, files = _opened(path), [str(path)]
    names = _names(raw)
    wrong = f"corrections have the columns {listed(COLUMNS)}, not {listed(raw.headers)}."
    if not {"what", "value"} <= {*names}:
        raise NotCorrections(f"{raw.name}: {wrong}")
    cells = raw.load(dict.fromkeys(range(len(names)), True)).astype(object)
    cells = cells.map(lambda cell: "" if pd.isna(cell) else as_name(cell)).set_axis(names, axis=1)
    cells = cells.loc[:, (cells != "").any().to_numpy() | (cells.columns != "")]
    own = [name for name in cells if name not in _OURS.values()]
    # Were a column "frequency" ignored, its corrections would go to the click.
    if cells.columns.has_duplicates or (own and not {*COLUMNS} <= {*names}):
        raise raw.error(wrong)
    table = cells.reindex(columns=[*_OURS.values(), *own], fill_value="").astype(object)
    table = table[(table[COLUMNS] != "").any(axis=1) & (table.what.map(folded) != "what")]
    for name in (*_NUMBERS, "polarity", "value", "recording"):
        text = table[name].map(folded).astype(str).str.removeprefix("'").str.replace(",", ".")
        nothing = [*map(folded, EMPTY), *["click"] * (name == "freq_khz")]
        table[name] = text.mask(text.isin(nothing), "")
    for name in _NUMBERS:
        numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
        if len(bad := table[name][~(numbers.abs() < float("inf")) & (table[name] != "")]):
            raise raw.error(f"{name} must be a number, not {shown(bad.iloc[0])}.", bad.index[0])
        table[name] = numbers
    table = table.reset_index(drop=True)
    table.attrs = {"files": files, "notes": raw.notes}
    return table
