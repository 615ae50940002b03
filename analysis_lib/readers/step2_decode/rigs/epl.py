"""Level series of the Eaton-Peabody Laboratories' Cochlear Function Test Suite (CFTS), in µV.

Both layouts hold the mean of the responses to the two polarities, and half their difference. In the
older one, header lines start with a colon, and after `:DATA` each column is one of the `:LEVELS:`,
with those two traces end to end. A `[FAST ABR]` file has them as the columns `Neural_LEVEL` and
`CM_LEVEL`.
"""

import math
import re

import numpy as np

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.cells import rescaled
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import OPEN_ROW, File, RawTable, counted, shown
from analysis_lib.readers.step2_decode.rigs.traces import Recording, Trace, recording
from analysis_lib.readers.step2_decode.text.encoding import to_utf8

_WINDOW_US = 8500


def _numbers(place: str, cells: list[str]) -> list[float]:
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        raise InputError(
            f"{place}: {shown(' '.join(cells))} should be numbers only. Copy the file again."
        ) from None


def _field(header: str, pattern: str) -> str:
    found = re.search(pattern, header, re.MULTILINE | re.IGNORECASE)
    return found[1].strip() if found else ""


def _list(name: str, header: str, pattern: str) -> list[float]:
    return _numbers(f"{name}, header", _field(header, pattern).replace(";", " ").split())


def _lacks(name: str, entry: str) -> InputError:
    return InputError(
        f"{name}: this EPL file has no {entry} entry, so it is cut off or is not a waveform "
        "level series. Copy it again, or export level_db, time_ms and voltage_uv."
    )


def _samples(name: str, body: str, first_row: int, width: int, noun: str) -> np.ndarray:
    limits.check_columns(name, width)
    limits.check_rows(name, body.count("\n") * width)
    samples = []
    for row, line in enumerate(body.split("\n"), first_row):
        if cells := line.split():
            if len(cells) != width:
                raise InputError(
                    f"{name}, row {row}: {counted(len(cells), 'value')} for "
                    f"{counted(width, noun)}. If the file was cut off, copy it again."
                )
            samples.append(_numbers(f"{name}, row {row}", cells))
    if not np.isfinite(samples).all():
        raise InputError(f"{name}: some samples are not numbers, so it is damaged. Copy it again.")
    if not np.any(samples):
        raise InputError(f"{name}: this EPL file holds no waveform. Copy it again.")
    return np.array(samples)


def _has_seam(samples: np.ndarray) -> bool:
    """Whether the columns jump at their middle, as two traces end to end do."""
    steps = np.abs(np.diff(samples, axis=0)).mean(axis=1)
    middle = len(samples) // 2 - 1
    return middle > 4 and steps[middle] > 4 * np.delete(steps[middle - 4 : middle + 5], 4).mean()


def _halves(
    name: str, samples: np.ndarray, step_us: float, notes: list[str], exported: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """The mean response, and half the polarities' difference if the columns hold that too."""
    n, usual = len(samples), _WINDOW_US / step_us
    lasts = f"the record lasts {n * step_us / 1e3:g} ms, not the usual two traces of 8.5 ms"
    if not exported and n > 1 and (abs(n - 2 * usual) < 2 or _has_seam(samples)):
        return samples[: n // 2], samples[n // 2 : n // 2 * 2]
    if exported or n > 2 * usual:
        notes.append(f"{lasts}, and was read whole, as one trace.")
        return samples, None
    if n < int(usual):
        raise InputError(f"{name}: {lasts}, so it is cut off. Copy it again.")
    notes.append(f"{lasts}, so it may be cut off. Read its first 8.5 ms as the response.")
    return samples[: round(usual)], None


def _series(
    file: File,
    stimulus: str,
    side: str,
    levels: list[float] | list[None],
    time_ms: np.ndarray,
    mean: np.ndarray,
    difference: np.ndarray | None,
    notes: list[str],
    sweeps: list[float],
    polarity: str = "unknown",
) -> Recording:
    freq_khz = None
    if re.fullmatch(r"\d*[.,]?\d+", stimulus):
        freq_khz = float(stimulus.replace(",", ".")) or None
    elif "click" not in stimulus.lower():
        notes.append(f"the stimulus {shown(stimulus)} has no frequency, and is listed as a click.")
    versions = {polarity: mean}
    if difference is not None and difference.any():
        versions = {"condensation": mean + difference, "rarefaction": mean - difference}
    sweeps = sweeps if len(sweeps) == len(levels) else [0] * len(levels)
    recorded = [bool(column.any()) for column in mean.T]
    traces = [
        Trace("", freq_khz, level, label, time_ms, voltages[:, at], recorded[at], sweeps[at])
        for at, level in enumerate(levels)
        for label, voltages in versions.items()
    ]
    if not ((np.diff(time_ms) > 0) & (np.diff(time_ms) <= 2)).all():
        raise InputError(f"{file.name}: its times are damaged. Copy it again.")
    stem = file.stem.rpartition("/")[2]
    # CFTS names a file KIND-ANIMAL-RUN or ANIMAL-KIND-RUN-FREQUENCY.
    animal = _field(stem, r"^(.*(?:ABR|CAP)-[^-]+)-\d+$") or _field(stem, r"^(.+-ABR)-\d")
    notes.insert(0, "EPL level series; voltages taken as µV, and times from the first sample.")
    raw = recording(file.name, traces, notes)
    raw.ear = f"{animal or stem} {side[:1].upper()}".strip()
    return raw


def _cfts(file: File, text: str) -> Recording:
    name, notes = file.name, list[str]()
    header, data_mark, body = text.partition("\n:DATA")
    if not data_mark:
        raise _lacks(name, ":DATA")
    if "\n:LEVELS:" not in header:
        raise _lacks(name, ":LEVELS:")  # the suite's other tests look like this
    step = _list(name, header, r"SAMPLE \(.{1,2}sec\):\s*([\d.,]+)")
    if not step or not 0 < step[0] < math.inf:
        raise _lacks(name, "SAMPLE (µsec)")
    levels = _list(name, header, r"^:LEVELS:(.*)")
    controls = _list(name, header, r"^:Control:(.*)") or [-math.inf]
    varies = _field(header, r"^:Vary signal level:(.*)").lower()
    if varies == "false" or (not varies and any(level in controls for level in levels)):
        raise InputError(
            f"{name}: this is an EPL masker series: its levels are the masker's, and the stimulus "
            "stays the same. It is not a level series, and has no threshold. Leave it out."
        )
    samples = _samples(name, body, header.count("\n") + 2, len(levels) or 1, "level")
    sweeps = _list(name, header, r"^:Avgs:([\d; ]*)")
    if levels:
        heard = [math.isfinite(level) and level not in controls for level in levels]
        if not all(heard):
            notes.append(f"dropped {counted(heard.count(False), 'control trace')} without sound.")
        samples, levels = samples[:, heard], np.compress(heard, levels).tolist()
        sweeps = [n for n, is_heard in zip(sweeps, heard, strict=False) if is_heard]
        if not levels:
            raise InputError(f"{name}: this EPL file holds only controls. Leave it out.")
    exported = not levels or "export" in _field(header, r"^:CHAMBER(.*)").lower()
    mean, difference = _halves(name, samples, step[0], notes, exported)
    time_ms = rescaled(np.arange(len(mean)) * step[0], 1e-3)
    stimulus, side = _field(header, r"SW FREQ:([^\t\n]*)"), _field(header, r"SW EAR: *(\w*)")
    return _series(file, stimulus, side, levels or [None], time_ms, mean, difference, notes, sweeps)


def _fast(file: File, text: str) -> Recording:
    name = file.name
    header, data_mark, body = text.partition("\n[DATA]")
    titles, _, rows = body.lstrip().partition("\n")
    columns = titles.strip().split("\t")
    neural = [i for i, title in enumerate(columns) if title.startswith("Neural_")]
    if not (data_mark and neural):
        raise _lacks(name, "Neural_" if data_mark else "[DATA]")
    samples = _samples(name, rows, header.count("\n") + 4, len(columns), "column")
    for window_ms in _list(name, header, r"^Response\.Window \(ms\)=(.*)"):
        if len(samples) < 2 or samples[-1, 0] + 2 * (samples[1, 0] - samples[0, 0]) < window_ms:
            raise InputError(
                f"{name}: the record ends at {samples[-1, 0]:g} of {window_ms:g} ms, so it is "
                "cut off. Copy it again."
            )
    labels = [columns[i].removeprefix("Neural_") for i in neural]
    difference = None
    alternates = _field(header, r"^Stimulus\.Alternate Polarity *=(.*)").lower()
    if alternates != "false" and columns[len(neural) + 1 :] == [f"CM_{x}" for x in labels]:
        difference = samples[:, len(neural) + 1 :]
    stimulus = _field(header, r"^Frequency \(kHz\)=(.*)")
    side = _field(header, r"^Stimulus\.Destination=(.*)")
    levels, time_ms = _numbers(f"{name}, Neural_", labels), samples[:, 0]
    mean, sweeps = samples[:, neural], _list(name, header, r"^Avgs=([\d; ]*)")
    polarity = "alternating" if alternates == "true" else "unknown"
    raw = _series(file, stimulus, side, levels, time_ms, mean, difference, [], sweeps, polarity)
    return raw


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    text = to_utf8(file.name, file.read_bytes())[0].decode()
    raw = (_fast if text.startswith("[") else _cfts)(file, text)
    if not text.endswith("\n"):
        raw.note(OPEN_ROW)
    return {"": raw}
