"""The text export of TDT's BioSigRZ: one record a row, with its samples after `Data(uv)...`."""

import csv
import io
import re

import numpy as np

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import OPEN_ROW, File, RawTable, counted, damaged
from analysis_lib.readers.common.schema import VOLTAGE
from analysis_lib.readers.step2_decode.rigs import biosig
from analysis_lib.readers.step2_decode.text.encoding import to_utf8

_KIND = "TDT BioSigRZ export"
_CURSOR = re.compile(r"[TV]\d+\(")  # the ten cursors' times and voltages


def _number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("−", "-"))


def _record(place: str, titles: list[str], cells: list[str], scale: float) -> biosig.Record:
    with damaged(place, _KIND):
        about = {title: cell.strip() for title, cell in zip(titles, cells, strict=False)}
        samples = [cell for cell in cells[len(titles) + 1 :] if cell.strip()]
        if len(cells) <= len(titles) or len(samples) < (n := int(_number(about["No. Samps."]))):
            raise ValueError(f"the row ends after {counted(len(samples), 'sample')}")
        if any(map(_number, samples[n:])) or not all(cells[len(titles) + 1 :][:n]):
            raise ValueError(f"the row does not hold its {counted(n, 'sample')}")
        if {*".,"} <= {*about["Samp. Per."], *"".join(samples)}:
            raise ValueError("its numbers mix points and commas, as thousands marks do")
        names = [t for t in titles if t.endswith(")") and about[t] and not _CURSOR.match(t)]
        first, second, memo = (about.get(f"Sub. {key}", "") for key in ("Ref-1", "Ref-2", "Memo"))
        return biosig.Record(
            about.get("Sub. ID", ""),
            biosig.labels(first, second, about.get("Chan", "1"), memo),
            biosig.variables(names, [_number(about[name]) for name in names]),
            _number(about.get("O.S. Time") or "0"),
            _number(about["Samp. Per."]),
            _number(about.get("No. Avgs") or "0"),
            np.array([_number(cell) * scale for cell in samples[:n]]),
        )


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    name, text = file.name, to_utf8(file.name, file.read_bytes())[0].decode()
    header = next((line for line in text.splitlines() if "Samp. Per." in line), "")
    separator = max(",;\t", key=header.count)
    limits.check_rows(name, text.count(separator))
    records, titles, scale, n_above = [], list[str](), 1.0, 0
    with damaged(name, _KIND):
        for row, cells in enumerate(csv.reader(io.StringIO(text), delimiter=separator), 1):
            if "Samp. Per." in (stripped := [c.replace("\xa0", " ").strip() for c in cells]):
                # An export that was appended to has a header for each part.
                at = next((i for i, cell in enumerate(stripped) if cell.startswith("Data(")), 0)
                unit = stripped[at][5:].partition(")")[0].lower().replace("µ", "u")
                if not at or unit not in VOLTAGE or "No. Samps." not in stripped:
                    raise InputError(
                        f"{name}: this {_KIND} lacks the waveforms, their unit or their length. "
                        "Export it again with all its fields, or give the .arf file."
                    )
                titles, scale = stripped[:at], VOLTAGE[unit]
            elif not titles:
                n_above += any(stripped)
            elif any(stripped):
                records.append(_record(f"{name}, row {row}", titles, stripped, scale))
    raw = biosig.series_table(name, records, f"{_KIND}; voltages converted to µV as exported.")
    if n_above:
        raw.note(f"skipped {counted(n_above, 'row')} above the header.")
    if not text.endswith("\n"):
        raw.note(OPEN_ROW)
    return {"": raw}
