"""Readers for users' files: CSV, TSV, .xlsx, .mat, NWB and pandas frames.

Every reader takes

- `source`: a file, a folder, a pattern such as `cats/*.csv`, or a DataFrame;
- `columns`: {our name, with any unit: the file's name}, such as {"time_s": "spk"};
- `require`: optional columns that the caller needs;
- constants for columns that the file lacks, such as `duration_ms=100`. None means not given.

It returns a sorted frame in the library's units, with `fibre` as text (the file's name when there
is no such column). `attrs["notes"]` says what was dropped, ignored or assumed, and
`attrs["files"]` lists the paths read. Among several files, a bad one is left out, with a note
and an entry in `attrs["left_out"]`. Otherwise a mistake raises `InputError`. So does a file that
can mean two things, and the message names the argument that settles it. See
docs/input-files.md.

`pipeline.py` takes each file through the numbered steps. A step imports only from `common` and
from the steps before it.

>>> import pandas as pd
>>> from analysis_lib import readers
>>> table = pd.DataFrame({"trial": [1, 1, 2], "spk": [0.0063, 0.0112, None]})
>>> spikes = readers.read_spikes(table, columns={"time_s": "spk"}, level_db=40, duration_ms=100)
>>> print(spikes[["level_db", "trial", "time_ms"]])
   level_db  trial  time_ms
0      40.0      1      6.3
1      40.0      1     11.2
2      40.0      2      NaN
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from analysis_lib import parameters
from analysis_lib.errors import InputError
from analysis_lib.readers import levels, pipeline
from analysis_lib.readers.common import schema
from analysis_lib.readers.corrections import read_corrections
from analysis_lib.readers.pipeline import Columns
from analysis_lib.readers.step1_find import Source

__all__ = [
    "read_corrections",
    "read_latencies",
    "read_period_histograms",
    "read_spikes",
    "read_tuning_curves",
    "read_waveforms",
    "table_kind",
]


def read_spikes(
    source: Source,
    *,
    columns: Columns = None,
    require: Iterable[str] = (),
    needs_duration: bool = True,
    n_trials: int | str | None = None,
    **constants: object,
) -> pd.DataFrame:
    """One spike a row: `fibre`, `level_db`, `duration_ms`, `trial` and `time_ms` from onset.

    Optional: `freq_khz`, `rise_ms`, `polarity`. A trial without spikes is one row whose time is
    NaN. A silent trial has a NaN level, and may lack the optional values too. With
    `needs_duration=False`, as for clicks, `duration_ms` is optional as well.

    `n_trials` is the number of trials of each stimulus, for files that leave out those without
    spikes, or "listed" if gaps in the trial numbers are no trials. The optional `recorded_ms` is
    how long after the onset a trial was recorded, and `resolution_ms` the step of a clock that
    single precision has made coarse.

    `source` may also be a pair of pynapple's `(TsGroup, IntervalSet)`, what its `compute_perievent`
    returns, or a list with a neo `SpikeTrain` or an array for each trial. The stimulus comes from
    their metadata or annotations, or from constants, which may then have a value for each trial:
    `level_db=[20, 20, 40]`. Plain arrays count from the onset, in the unit that
    `columns={"time_s": "time"}` gives.
    """
    layout = schema.SPIKES
    if not needs_duration:
        layout = replace(layout, optional=(*layout.optional, "duration_ms"))
    return pipeline.read(layout, source, columns, require, constants | {"n_trials": n_trials})


def read_latencies(
    source: Source, *, columns: Columns = None, require: Iterable[str] = (), **constants: object
) -> pd.DataFrame:
    """One stimulus a row: `fibre`, `rise_ms`, `level_db`, `duration_ms` and mean `latency_ms`.

    Optional: `freq_khz`, `latency_sd_ms`, `response_probability`, `spont_per_s`. A NaN latency is
    a stimulus without a response.
    """
    return pipeline.read(schema.LATENCIES, source, columns, require, constants)


def read_period_histograms(
    source: Source, *, columns: Columns = None, require: Iterable[str] = (), **constants: object
) -> pd.DataFrame:
    """One bin a row: `fibre`, `freq_khz`, `level_db`, `phase_cycles` (its centre), `rate_per_s`.

    Optional: `exposure_s` (the time spent in the bin, so rate × exposure is its count),
    `spont_per_s`, `cf_khz`, `stored_vector_strength`. A Peterson and Heil .mat file fills all
    four, in its own 1 µs bins, which need not divide the period. A NaN level is silence.
    """
    return pipeline.read(schema.PERIOD_HISTOGRAMS, source, columns, require, constants)


def read_tuning_curves(
    source: Source, *, columns: Columns = None, require: Iterable[str] = (), **constants: object
) -> pd.DataFrame:
    """One point a row, unsmoothed: `fibre`, `freq_khz` and `threshold_db`.

    Rows without a threshold are dropped; `attrs["empty"]` then has their frequencies, by fibre.
    """
    return pipeline.read(schema.TUNING_CURVES, source, columns, require, constants)


def read_waveforms(
    source: Source,
    *,
    columns: Columns = None,
    require: Iterable[str] = (),
    polarities: str = "mean",
    scale: float = 1,
    unattenuated_db: float | Mapping[str, float] | None = None,
    **constants: object,
) -> pd.DataFrame:
    """One sample a row: `fibre` (the ear or file), `level_db`, `polarity`, `time_ms`, `voltage_uv`.

    Optional: `freq_khz`, empty for a click. `polarity` is "condensation", "rarefaction",
    "alternating" or, when the file does not say, "unknown".

    Also reads wide tables, with one column per level, and the files of TDT and EPL rigs. Where
    those hold both polarities, `polarities` chooses their "mean" or keeps them "apart".
    `scale` multiplies every voltage. A series that was recorded by attenuation needs
    `unattenuated_db`, the level at no attenuation: a number, or {kHz or "click": dB}.

    `fibre` and `polarity` are categorical. By fibre, and only where known, `attrs["sources"]` has
    the file, and `attrs["ears"]` the ear. `attrs["copies"]`
    maps the names in a file that repeats another to those kept. See docs/rig-files.md.
    """
    options = pipeline.WaveformOptions(
        apart=parameters.choice(polarities, "polarities", ("mean", "apart")) == "apart",
        scale=parameters.number(scale, "scale", low=0),
        unattenuated_db=levels.parse(unattenuated_db),
    )
    if not options.scale:
        raise InputError("scale must be above 0.")
    return pipeline.read_waveforms(source, columns, require, constants, options)


def table_kind(source: Source, *, columns: Columns = None) -> str:
    """Which table the source holds, judged by the headers of its first file of recordings.

    One of "spikes", "latencies", "period_histograms", "tuning_curves" and "waveforms".
    """
    return pipeline.kind(source, columns)
