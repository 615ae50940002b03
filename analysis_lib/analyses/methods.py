"""A methods paragraph in Markdown, from an analysis's tables and settings."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from analysis_lib import __version__, groups
from analysis_lib.analyses.comparisons import OWN_TONES

Tables = Mapping[str, pd.DataFrame]
Settings = Mapping[str, Any]

_REFERENCES = {
    "Heil and Irvine": "Heil P, Irvine DRF (1997). First-spike timing of auditory-nerve fibers "
    "and comparison with auditory cortex. Journal of Neurophysiology 78, 2438–2454.",
    "Heil and Neubauer": "Heil P, Neubauer H (2001). Temporal integration of sound pressure "
    "determines thresholds of auditory-nerve fibers. Journal of Neuroscience 21, 7404–7415.",
    "Horst et al.": "Horst JW, McGee J, Walsh EJ (2018). Input-output curves of low and high "
    "spontaneous rate auditory nerve fibers are exponential near threshold. Hearing Research 367, "
    "195–206. doi:10.1016/j.heares.2018.06.007",
    "LePage": "LePage EL (1987). A spatial template for the shape of tuning curves in the "
    "mammalian cochlea. Journal of the Acoustical Society of America 82.",
    "Versnel": "Versnel H (1993). The effects of abnormal single-fibre responses on the compound "
    "action potential in damaged cochleas. Thesis, Rijksuniversiteit te Leiden.",
    "Nervebook": "The Nervebook contributors. Nervebook: reproducible notebooks for five "
    f"auditory-nerve publications, version {__version__}.",
}
_NOT_METHODS = ("jobs", "scheduler", "corrections_path")
_PAPERS_ONLY = {"first_spike_latency": ("rule", "closeness", "n_resamples", "seed")}
_UNSET = ("None", "{}", "")
_TICKS = ("x", "y", "yes", "true", "1", "exclude", "excluded")
_PAIRED = ", paired where the groups shared two animals or more and half of the smaller group"


def plain(text: object) -> str:
    """A user's text, which Markdown will show as it is."""
    line = " ".join(str(text).split())
    return re.sub(r"[\\`*\[\]<>&$|~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)


def _count(n: int, noun: str) -> str:
    return f"{n} {noun}{'' if n == 1 or noun.endswith('s') else 's'}"


def _statuses(table: pd.DataFrame, noun: str) -> str:
    counts = Counter(re.split("[:;]", str(status))[0] for status in table["status"])
    text = f"Of {_count(len(table), noun)}, {counts.pop('ok', 0)} passed every check"
    others = "; ".join(f"{plain(status)}, {n}" for status, n in counts.most_common())
    return f"{text} (the others: {others})." if others else f"{text}."


def _first_waves(results: pd.DataFrame, s: Settings) -> list[str]:
    """How the first wave was named and measured, in the words of the responses that are there."""
    heard = results[results["n1_latency_ms"].notna()]
    kinds = (heard if len(heard) else results)[["brainstem", "inverted"]].drop_duplicates()
    names = {True: "wave I", False: "N1"}
    wave = " or ".join(names[kind] for kind in sorted(set(kinds["brainstem"])))
    ways = [
        f"{names[brainstem]} was a {'positive' if up else 'negative'} peak"
        for brainstem, up in kinds.itertuples(index=False)
    ]
    within = " between {} and {} ms".format(*s["window_ms"]) if s["window_ms"] else ""
    n_ears = len(set(_ears(heard["fibre"].unique(), results.attrs)))
    has_caps = not kinds["brainstem"].all()
    criterion = "N1 reached 10 µV" * has_caps
    criterion = f"{wave} reached {s['criterion_uv']} µV" if s["criterion_uv"] else criterion
    return [
        f"The first wave of the response{within} was taken as {wave}.",
        f"As {'the recordings showed' if s['inverted'] is None else 'the experimenter stated'}, "
        f"{' in some ears, and '.join(ways)}{' in others' * (len(ways) > 1)}." * bool(len(heard)),
        "It was identified in the mean of each level series, with the help of the series whose "
        "waveforms were most alike"
        + ", so that the ears informed each other, without regard to their groups." * (n_ears > 1)
        + "." * (n_ears <= 1),
        "It was followed from there to lower levels, and measured in each trace alone. Amplitudes "
        f"were measured from the baseline before the response{', as in Versnel (1993)' * has_caps}"
        ", and from peak to peak.",
        f"The criterion level was that at which {criterion}." * bool(criterion),
    ]


def _cap_waveforms(tables: Tables, s: Settings) -> list[str]:
    results, thresholds = tables["results"], tables["thresholds"]
    kinds = {"trace": results["corrected"].sum(), "level series": thresholds["corrected"].sum()}
    by_hand = [_count(int(n), noun) for noun, n in kinds.items() if n]
    return [
        f"Voltages were multiplied by {s['scale']}." * (s["scale"] != 1),
        f"Traces were low-pass filtered at {s['lowpass_khz']} kHz"
        + (f" and high-pass filtered at {s['highpass_khz']} kHz." if s["highpass_khz"] else "."),
        f"A delay of {s['delay_ms']} ms was subtracted from all times." * bool(s["delay_ms"]),
        "A trace counted as a response when its waveform matched those at higher levels better "
        "than the recording's own noise would. The threshold was the lowest level of the longest "
        "unbroken run of responses.",
        *_first_waves(results, s),
        _statuses(thresholds, "level series"),
        _statuses(results, "trace")
        .replace("clear N1", "clear first wave")
        .replace("N1", "the pick"),
        f"The experimenter corrected {' and '.join(by_hand)}." * any(by_hand),
    ]


def _click_responses(tables: Tables, s: Settings) -> list[str]:
    start, stop = s["window_ms"]
    return [
        f"A delay of {s['delay_ms']} ms was subtracted from all times." * bool(s["delay_ms"]),
        f"The firing rate from {start} ms to {stop} ms after the click (or to the end of the "
        "sweep) was estimated from the spike times by a local Gaussian fit, with a bandwidth "
        "chosen by thresholded cross-validation. Its maximum, corrected by resampling for the "
        "bias that noise gives it, was the peak's rate, and the time of that its latency. The "
        "peak's area was its spikes per click above the background rate, and its synchronisation "
        "the height above background over that area (after Versnel, 1993, who left the "
        "background in). A histogram with bins "
        f"of {s['bin_ms']} ms counted as a response if steady firing would crowd its spikes as "
        "much with a probability below 0.001.",
        f"Each fibre's 95% intervals came from {s['n_resamples']} resamples of the trials.",
        _statuses(tables["results"], "histogram"),
    ]


def _first_spike_latency(tables: Tables, s: Settings) -> list[str]:
    tones = tables["points"].dropna(subset="level_db")
    sources = Counter(map(str, tables["fibres"]["spont_source"]))
    return [
        "The latency of a tone was the mean time of the first evoked spike, looked for until "
        f"{s['after_ms']} ms after its end. It was estimated from the single trials by maximum "
        "likelihood, as a race between spontaneous spikes and an evoked spike that may fail. "
        "Tones were left out if their response was not distinct from spontaneous firing, came in "
        "under half the trials or ran past the trial's end, and so were softer ones."
        if tones["n_spikes"].notna().any()
        else "The input was the mean first-spike latency of each tone, which was corrected for "
        "spontaneous spikes where their rate was known. Tones were left out if over 35% of their "
        "first spikes were spontaneous or over 5% of their trials had none, and so were softer "
        "ones.",
        f"Of {_count(len(tones), 'tone')}, {tones['used'].sum()} were used.",
        f"Sources of the spontaneous rate: {'; '.join(f'{k}, {n}' for k, n in sources.items())}.",
        "Each fibre's log latencies were fitted, by weighted least squares, with the acceleration "
        "model of Heil and Irvine (1997) and the fixed-pressure, integration, free-exponent and "
        "leaky models of Heil and Neubauer (2001), assuming cosine-squared rises. The models were "
        "compared by their Bayesian information criterion.",
        "Each fibre's 95% intervals came from a jackknife over the tones, extended for a bias "
        "that all tones might share.",
        _statuses(tables["results"], "fit"),
        "For comparison with the papers only, the plain mean first spikes were also fitted by "
        "their procedure (papers.csv).",
    ]


def _input_output_curves(tables: Tables, s: Settings) -> list[str]:
    best, skipped = s["method"] == "poisson", f", leaving out the first {s['skip_ms']} ms"
    if "time_ms" not in tables["input"]:
        folding = f"Period histograms of {2 * s['bins']} bins or more were merged to {s['bins']}"
    elif best:
        folding = (
            "Spikes were taken from the whole cycles of the steady response, whose latency, ramps "
            f"and onset peak were estimated from the spikes{skipped * bool(s['skip_ms'])}"
        )
    else:
        folding = (
            "Spikes in the tone's whole cycles, without its rise and fall where known, were "
            f"folded into {s['bins']} bins{skipped * bool(s['skip_ms'])}"
        )
    fit = (
        "the Poisson likelihood of the spikes, which gives their phases a von Mises distribution "
        "(posterior median and 95% interval under Jeffreys's prior, allowing for the test of "
        "locking)"
    )
    results = tables["results"]
    mended = {
        "the spikes followed another frequency than the stated one, and were folded at that": (
            (results["locked_khz"] - results["freq_khz"]).abs() > 0
        ),
        "a steady drift of the phase from trial to trial (p < 0.001) was removed": (
            results["drift_cycles_per_trial"].abs() > 0
        ),
        "the response ended before the tone's stated end, and was fitted until then": (
            results["response_ends_ms"].notna()
        ),
    }
    return [
        f"{folding}.",
        *(
            f"In {_count(results['fibre'][rows].nunique(), 'fibre')}, {what}."
            for what, rows in mended.items()
            if rows.any()
        ),
        "Following Horst et al. (2018), the tone was aligned with the response's fundamental, "
        "and the rate R at the pressure p was fitted with R = R0 exp(αp) by "
        f"{fit if best else 'a line through log rate'}. Responses were fitted only if they showed "
        "phase locking (Rayleigh's test, or an F test where counts were unknown; p < 0.001).",
        _statuses(tables["results"], "histogram"),
    ]


def _tuning_curves(tables: Tables, s: Settings) -> list[str]:
    results, strays = tables["results"], (tables["points"]["role"] == "stray").sum()
    by_eye = (results["range_chosen"].dropna() != "by rule").sum()
    return [
        f"Each tuning curve was cleared of stray points ({strays} in all). Pointed and rounded "
        "tips with flexible flanks were fitted to its thresholds, and averaged by their posterior "
        "probabilities. The characteristic frequency (CF) was the lowest point of the fitted tip, "
        "and Q10 was CF over the bandwidth 10 dB above it; their intervals are credible intervals.",
        "The template of LePage (1987), log10(CF/f) = α exp(βS) at the level S, was fitted to the "
        f"low-frequency flank, by least squares in dB, from {s['above_tip_db']} dB above the tip "
        f"to {s['max_db']} dB SPL"
        + (f", within {s['max_octaves']} octaves of CF." if s["max_octaves"] else "."),
        f"The experimenter chose that range for {_count(by_eye, 'fibre')}." * bool(by_eye),
        "Curves were typed by the criteria of Versnel (1993) for guinea pigs"
        + (", changed as listed under Settings." if s["type_criteria"] else "."),
        _statuses(results, "curve"),
    ]


_DESCRIBED = {
    "cap_waveforms": ("recording", _cap_waveforms),
    "click_responses": ("fibre", _click_responses),
    "first_spike_latency": ("fibre", _first_spike_latency),
    "input_output_curves": ("fibre", _input_output_curves),
    "tuning_curves": ("fibre", _tuning_curves),
}


def _ears(fibres: Iterable[str], about: Mapping[Any, Any]) -> list[str]:
    """A rig's files count as the ear that they are from."""
    return [about.get("ears", {}).get(fibre, fibre) for fibre in fibres]


def _groups(tables: Tables, noun: str) -> list[str]:
    about, table = tables["results"].attrs, tables["comparison"]
    values = tables["compared"]
    values = values.assign(fibre=_ears(values["fibre"], about))
    sizes = values.groupby("group", sort=False)[["fibre", "animal"]].nunique()
    apart = len(set(_ears(tables["results"]["fibre"].unique(), about)) - set(values["fibre"]))
    listed = "; ".join(
        f"{plain(name)}: {_count(fibres, noun)}"
        + f" of {_count(animals, 'animal')}" * bool(about["n_animals"])
        for name, fibres, animals in sizes.itertuples()
    )
    tests = {"paired t": "Student's paired t", "Welch t": "Welch's t"}
    used = [name for key, name in tests.items() if (table["method"] == key).any()]
    behind = table.loc[table["status"] == "ok"].filter(like="n_animals_").to_numpy(int)
    span = " to ".join(map(str, sorted({behind.min(), behind.max()}))) if used else ""
    withheld = {
        "over a tenth of a group had no value at the levels tried": "biased",
        "most fibres of a group rejected the model (BIC over 10 above the best)": groups.REJECTED,
        "the groups' tones differed in duration": groups.UNLIKE_TONES,
    }
    return [
        f"The groups ({listed}) were compared, with {plain(about['reference_group'])} as the "
        "reference.",
        f"That leaves out {_count(apart, noun)} with no group or no animal." * bool(apart),
        f"The animal was the unit of replication: each entered with the mean of its {noun}s."
        * bool(about["n_animals"]),
        OWN_TONES * (OWN_TONES in about["notes"]),
        f"Each difference leaves out the {noun}s without that value"
        f"{', and if paired the animals without a pair' * (tests['paired t'] in used)}, so it may "
        "rest on fewer." * bool(table["n_fibres_left_out"].sum()),
        f"The 95% intervals of the differences were {' or '.join(used)} intervals"
        f"{_PAIRED * (len(used) > 1)}, and were not "
        f"adjusted for their number ({len(behind)}). Each rests on {span} animals a group."
        if used
        else "No difference could be given an interval.",
        *(
            f"The interval was withheld from {_count(n, 'difference')} where {why}."
            for why, status in withheld.items()
            if (n := table["status"].str.startswith(status).sum())
        ),
        "The variance of thresholds among animals was taken to be at least that of rounding to "
        "the steps of level." * bool(used and "step" in values),
    ]


def paragraph(name: str, tables: Tables, settings: Settings) -> str:
    """What was done, then every setting and the works to cite. `tables` lack excluded fibres."""
    about, (noun, describe) = tables["results"].attrs, _DESCRIBED[name]
    kept, out = set(_ears(tables["results"]["fibre"].unique(), about)), about.get("excluded", {})
    animals = _count(about["n_animals"], "animal") if about.get("n_animals") else ""
    animals = animals and f" of {'' if about['animals_known'] else 'at least '}{animals}"
    gone = dict.fromkeys(zip(_ears(out, about), out.values(), strict=True))
    reasons = Counter("no reason given" if why.lower() in _TICKS else why for _, why in gone)
    why = "; ".join(f"{plain(reason)}, {count}" for reason, count in reasons.items())
    ears = {ear for ear, _ in gone}
    lost = [
        f"{len(ears - kept)} more" * bool(ears - kept),
        f"part of {len(ears & kept)} of these" * bool(ears & kept),
    ]
    unread = about.get("left_out", {})
    sentences = [
        f"Data from {_count(len(kept), noun)}{animals} were analysed with Nervebook {__version__}.",
        f"{_count(len(unread), 'file')} could not be used." * bool(unread),
        f"The experimenter excluded {' and '.join(filter(None, lost))} ({why})." * bool(reasons),
        *describe(tables, settings),
        *(_groups(tables, noun) if "comparison" in tables else []),
    ]
    text = " ".join(filter(None, sentences))
    given = {k: v for k, v in settings.items() if k not in _NOT_METHODS and str(v) not in _UNSET}
    listed = {key: f"`{key}`: {plain(value)}" for key, value in given.items()}
    theirs = [listed.pop(key) for key in _PAPERS_ONLY.get(name, ()) if key in listed]
    parts = {
        "Settings": list(listed.values()),
        "Settings of papers.csv only": theirs,
        "References": [entry for key, entry in _REFERENCES.items() if key in text],
    }
    lists = (f"## {title}\n\n- " + "\n- ".join(items) for title, items in parts.items() if items)
    return "\n\n".join([text, *lists])
