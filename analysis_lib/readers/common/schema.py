"""The five tables: their columns, and the names and units that a header may use for them."""

from collections.abc import Container
from dataclasses import dataclass, field
from math import pi

# Each unit is spelt in lower case without punctuation, and maps to its size in the library's unit.
TIME = (
    dict.fromkeys(["ms", "msec", "msecs", "millisecond", "milliseconds"], 1.0)
    | dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1e3)
    | dict.fromkeys(["us", "usec", "usecs", "microsecond", "microseconds"], 1e-3)
)
FREQUENCY = {"khz": 1.0, "hz": 1e-3}
OTHER_DECIBELS = {
    "dbnsl": "dB nSL",
    "dbsl": "dB SL",
    "dbhl": "dB HL",
    "dbnhl": "dB nHL",
    "dbpespl": "dB peSPL",
    "dbpspl": "dB pSPL",
}
LEVEL = dict.fromkeys(["db", "dbspl", "spl", "dbre20upa", *OTHER_DECIBELS], 1.0)
RATE = dict.fromkeys(
    ["pers", "spikess", "sps", "spks", "1s", "s1", "hz", "spikessec", "spikespers", "persec", "s"],
    1.0,
)
VOLTAGE = {"uv": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3, "microvolts": 1.0, "volts": 1e6}
PHASE = (
    dict.fromkeys(["cycles", "cycle", "cyc"], 1.0)
    | dict.fromkeys(["deg", "degrees"], 1 / 360)
    | dict.fromkeys(["rad", "radians"], 1 / (2 * pi))
)
SECONDS = {unit: size / 1e3 for unit, size in TIME.items()}
POLARITIES = (
    dict.fromkeys(["condensation", "c", "cond", "con", "+", "pos", "positive"], "condensation")
    | dict.fromkeys(["rarefaction", "r", "rare", "rar", "-", "neg", "negative"], "rarefaction")
    | dict.fromkeys(["alternating", "alt"], "alternating")
    | {"unknown": "unknown"}
)


@dataclass(frozen=True)
class Column:
    """One column. Its first stem is its own name, and wins over the others in a file."""

    name: str
    stems: str
    units: dict[str, float] = field(default_factory=dict)
    examples: str = ""
    text: bool = False


COLUMNS = {
    column.name: column
    for column in [
        Column(
            "fibre",
            "fibre fiber unit fibreid fiberid unitid fibrename fibername unitname "
            "fibreno fiberno unitno fibrenumber fibernumber unitnumber",
            text=True,
        ),
        Column("trial", "trial trials trialnumber trialno trialid rep repetition sweep"),
        Column("polarity", "polarity clickpolarity pol", text=True),
        Column("level_db", "level levels soundlevel stimuluslevel intensity", LEVEL, "level_db"),
        Column("duration_ms", "duration dur toneduration", TIME, "duration_ms or duration_s"),
        Column("time_ms", "time times t spiketime spiketimes", TIME, "time_ms, time_s or time_us"),
        Column("onset_s", "onset onsettime stimonset stimulusonset", SECONDS, "onset_s"),  # NWB
        Column(
            "recorded_ms",
            "recorded sweeplength sweepduration triallength trialduration",
            TIME,
            "recorded_ms",
        ),
        Column("resolution_ms", "resolution", TIME, "resolution_ms"),
        Column("freq_khz", "freq frequency tonefrequency", FREQUENCY, "freq_khz or freq_hz"),
        Column("rise_ms", "rise risetime", TIME, "rise_ms or rise_s"),
        Column("latency_ms", "latency meanlatency", TIME, "latency_ms or latency_s"),
        Column("latency_sd_ms", "latencysd sdlatency", TIME, "latency_sd_ms or latency_sd_s"),
        Column("response_probability", "responseprobability"),
        Column("spont_per_s", "spont spontrate spontaneousrate", RATE, "spont_per_s"),
        Column("phase_cycles", "phase", PHASE, "phase_cycles, phase_deg or phase_rad"),
        Column("rate_per_s", "rate firingrate spikerate", RATE, "rate_per_s"),
        Column("exposure_s", "exposure", SECONDS, "exposure_s or exposure_ms"),
        Column("cf_khz", "cf", FREQUENCY, "cf_khz or cf_hz"),
        Column("stored_vector_strength", "storedvectorstrength"),
        Column("threshold_db", "threshold thresh", LEVEL, "threshold_db"),
        Column("voltage_uv", "voltage amplitude", VOLTAGE, "voltage_uv, voltage_mv or voltage_v"),
    ]
}

# Far wider than any experiment: a value outside is a wrong unit or a code for "missing".
RANGES = {
    "trial": (-1e15, 1e15),
    "level_db": (-150, 200),
    "threshold_db": (-150, 200),
    "freq_khz": (0.005, 250),
    "cf_khz": (0.005, 250),
    "duration_ms": (0.001, 3.6e6),
    "rise_ms": (0, 1e4),
    "time_ms": (-1e12, 1e12),
    "latency_ms": (0, 6e4),
    "latency_sd_ms": (0, 6e4),
    "response_probability": (0, 1),
    "stored_vector_strength": (0, 1),
    "spont_per_s": (0, 1e3),
    "rate_per_s": (0, 1e9),
    "exposure_s": (0, 1e6),
    "phase_cycles": (-1, 2),
    "voltage_uv": (-1e7, 1e7),
}

# Headers of columns that tell preparations apart when fibre numbers restart in each.
SUBJECTS = ("ear", "animal", "animalid", "subject", "subjectid")


@dataclass(frozen=True)
class Table:
    """One kind of table. `order` lists its columns; rows are sorted by the first `n_keys`."""

    kind: str
    order: tuple[str, ...]
    n_keys: int
    optional: tuple[str, ...]
    observed: tuple[str, ...]  # measured in each row, so never a constant
    may_be_empty: tuple[str, ...] = ()
    dropped_if_empty: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.kind.replace("_", " ")

    def keys(self, present: Container[str]) -> list[str]:
        return [name for name in self.order[: self.n_keys] if name in present]

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(name for name in self.order[1:] if name not in self.optional)


STIMULUS = ("freq_khz", "rise_ms", "polarity", "level_db", "duration_ms")
SPIKES = Table(
    "spikes",
    ("fibre", *STIMULUS, "trial", "time_ms", "recorded_ms", "resolution_ms"),
    n_keys=8,
    optional=("freq_khz", "rise_ms", "polarity", "recorded_ms", "resolution_ms"),
    observed=("time_ms",),
    may_be_empty=("level_db", "time_ms"),
)
_LATENCY_EXTRAS = ("latency_sd_ms", "response_probability", "spont_per_s")
LATENCIES = Table(
    "latencies",
    ("fibre", "freq_khz", "rise_ms", "level_db", "duration_ms", "latency_ms", *_LATENCY_EXTRAS),
    n_keys=9,
    optional=("freq_khz", *_LATENCY_EXTRAS),
    observed=("latency_ms",),
    may_be_empty=("latency_ms",),
    dropped_if_empty=("level_db",),
)
_HISTOGRAM_EXTRAS = ("exposure_s", "spont_per_s", "cf_khz", "stored_vector_strength")
PERIOD_HISTOGRAMS = Table(
    "period_histograms",
    ("fibre", "freq_khz", "level_db", "phase_cycles", "rate_per_s", *_HISTOGRAM_EXTRAS),
    n_keys=4,
    optional=_HISTOGRAM_EXTRAS,
    observed=("phase_cycles", "rate_per_s"),
    may_be_empty=("level_db",),
)
TUNING_CURVES = Table(
    "tuning_curves",
    ("fibre", "freq_khz", "threshold_db"),
    n_keys=3,
    optional=(),
    observed=("freq_khz", "threshold_db"),
    dropped_if_empty=("threshold_db",),
)
WAVEFORMS = Table(
    "waveforms",
    ("fibre", "freq_khz", "level_db", "polarity", "time_ms", "voltage_uv"),
    n_keys=5,
    optional=("freq_khz", "polarity"),
    observed=("time_ms", "voltage_uv"),
    dropped_if_empty=("voltage_uv",),
)
TABLES = {t.kind: t for t in (SPIKES, LATENCIES, PERIOD_HISTOGRAMS, TUNING_CURVES, WAVEFORMS)}
