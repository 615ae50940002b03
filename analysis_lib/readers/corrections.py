"""The small table in which a user sets or rejects peaks and thresholds of waveforms."""

from pathlib import Path

import pandas as pd

from analysis_lib.cap.waveforms.corrections import COLUMNS
from analysis_lib.errors import InputError
from analysis_lib.readers import step2_decode
from analysis_lib.readers.common.raw import File, from_frame, listed, shown


def read_corrections(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    """One correction a row: `fibre`, `freq_khz`, `polarity`, `level_db`, `what` and `value`.

    `what` is n1, p1, n2 or threshold. `value` is a latency in ms, a level in dB, "reject" or, for
    a threshold, "no response". See docs/evoked-potentials.md.
    """
    if isinstance(source, pd.DataFrame):
        raw, files = from_frame("corrections", source), []
    elif (path := Path(str(source)).expanduser()).is_file():
        file, files = File(path, path.name, path.stem, ""), [str(path)]
        lines = file.read_bytes().strip().lower().splitlines()
        if not lines or (len(lines) == 1 and b"what" in lines[0]):
            raw = from_frame(path.name, pd.DataFrame(columns=COLUMNS))  # the last one was undone
        else:
            raw = next(iter(step2_decode.decode(file, {}).values()))
    else:
        raise InputError(f"corrections_path: there is no file {shown(source)}.")
    headers = [header.strip().lower() for header in raw.headers]
    missing, others = set(COLUMNS) - set(headers), set(headers) - set(COLUMNS)
    twice = any(headers.count(name) > 1 for name in COLUMNS)
    # Were a column "frequency" ignored, its corrections would go to the click.
    if twice or missing & {"what", "value"} or (missing and others):
        raise raw.error(
            f"corrections have the columns {listed(COLUMNS)}, not {listed(raw.headers)}."
        )
    cells = raw.load(dict.fromkeys(range(len(headers)), True)).set_axis(headers, axis=1)
    table = cells.loc[:, cells.columns.isin(COLUMNS)].reindex(columns=COLUMNS).astype(object)
    table = table.map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
    table = table[(table != "").any(axis=1)]
    for name in ("freq_khz", "level_db", "value"):
        table[name] = table[name].str.removeprefix("'").str.replace(",", ".")
    table["freq_khz"] = table.freq_khz.str.lower().replace("click", "")
    for name in ("freq_khz", "level_db"):
        numbers = pd.to_numeric(table[name], errors="coerce")
        if len(wrong := table[name][numbers.isna() & (table[name] != "")]):
            raise raw.error(f"{name} must be a number, not {shown(wrong.iloc[0])}.", wrong.index[0])
        table[name] = numbers
    table = table.reset_index(drop=True)
    table.attrs = {"files": files}
    return table
