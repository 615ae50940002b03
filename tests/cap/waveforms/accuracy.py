"""The figures of docs/evoked-potentials.md: `python -m tests.cap.waveforms.accuracy`.

Given a folder of recordings and a table of cursors (`file`, `freq_khz`, `level_db`, `wave_i_ms`),
it scores wave I against those instead.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

from analysis_lib import recordings
from analysis_lib.analyses.cap_waveforms import analyse
from analysis_lib.cap import waveforms
from analysis_lib.cap.waveforms.rows import MICROPHONIC
from analysis_lib.recordings import parida_heinz
from tests.cap.waveforms import test_first_wave as study
from tests.cap.waveforms.test_picks import SPECTRA, T, bump, noise, ringing
from tests.cap.waveforms.test_series import (
    BAND,
    LEVELS,
    RESPONSES,
    brief_pip,
    is_wrong,
    measured,
    pip,
    thresholds_of,
)


def false_alarms(found):
    ok, any_response = (found.status == "ok").sum(), found.threshold_db_high.notna().sum()
    return f"of {len(found)} series, {any_response} with a response and {ok} ok"


def simulated_noise(count=200):
    rng = np.random.default_rng(1)
    kinds = {kind: lambda _, kind=kind: noise(rng, kind) for kind in SPECTRA}
    kinds["hum"] = lambda _: noise(rng, BAND) + 3 * np.sin(2 * np.pi * (0.15 * T + rng.random()))
    kinds["uneven"] = lambda _: noise(rng, BAND) * np.exp(0.4 * rng.normal())
    kinds["fewer sweeps when loud"] = lambda x: noise(rng, BAND) * max(1, 2 ** ((x - 50) / 15))
    for kind, voltage in kinds.items():
        print(f"{kind}: {false_alarms(thresholds_of(voltage, count))}")


def microphonics():
    """One polarity of a tone over a brainstem response or a CAP with a threshold of 40 dB."""
    rng, n1s, errors_db = np.random.default_rng(1), [], []
    sizes_uv, tones_khz = [5, 20, 100, 600, 3000], [0.3, 0.5, 0.7, 1, 2, 4, 8]
    shapes = product([pip, brief_pip], [0.2, 2])
    cases = [*product(RESPONSES.values(), sizes_uv, tones_khz, [0.5, 0.8, 1], shapes)]
    for response, size_uv, khz, growth, (shape, ramp_ms) in cases:
        tone = size_uv * shape(khz, rng.random(), ramp_ms)
        traces = {
            x: tone * 10 ** (growth * (x - 80) / 20) + response(x) + noise(rng, BAND)
            for x in LEVELS
        }
        results, found = measured(traces.get, freq_khz=khz)
        n1s.append(results.assign(wrong=is_wrong(results, response) | (results.level_db < 40)))
        errors_db += [found.threshold_db - 40] * (found.status == "ok")
    print(f"{len(cases)} series under a microphonic: ok thresholds by their error in dB,")
    print(pd.Series(errors_db).value_counts().to_dict())
    for status in ("ok", MICROPHONIC):
        wrong = pd.concat(n1s).set_index("status").wrong[status]
        print(f"{status}: {wrong.sum()} of {wrong.size} N1s are over 0.2 ms or 30% off")
    plain = [
        thresholds_of(lambda x, response=response: response(x) + noise(rng, BAND), 168)
        for response in RESPONSES.values()
    ]
    errors_db = pd.concat(plain).query("status == 'ok'").threshold_db - 40
    print(f"336 without the tone: {errors_db.value_counts().to_dict()}")


def brief_artefacts():
    """A pulse or a ringing before N1, about as large as a CAP or 10 or 100 times that."""
    rng = np.random.default_rng(1)
    for size_uv in (100, 1000, 10000):
        wrong = []
        for response, khz, growth, _ in product(RESPONSES.values(), (0, 1, 3), (0.6, 1), range(8)):
            start_ms = rng.uniform(0.1, 0.6)
            loudest = size_uv * (ringing(khz, start_ms) if khz else bump(start_ms + 0.45, 0.12))
            traces = {
                x: loudest * 10 ** (growth * (x - 80) / 20) + response(x) + noise(rng, BAND)
                for x in LEVELS
            }
            wrong += list(is_wrong(measured(traces.get)[0].query("status == 'ok'"), response))
        print(f"96 series after an artefact of {size_uv} µV: {sum(wrong)} of {len(wrong)} ok wrong")


def chinchillas(count=200):
    folder = recordings.folder("parida_heinz_2022_abr")
    waves = parida_heinz.brainstem_responses(folder)
    known = parida_heinz.brainstem_thresholds(folder).rename(columns={"threshold_db": "theirs_db"})
    both = waveforms.thresholds(waveforms.measure(waves)).merge(known)
    error_db = both.threshold_db - both.theirs_db
    print(f"{(error_db.abs() <= 10).sum()} of {len(both)} within 10 dB")
    print(error_db.agg(["min", "median", "max"]).round(1).to_dict())
    inside = both.theirs_db.between(both.threshold_db_low, both.threshold_db_high)
    print(f"{inside.sum()} of the authors' lie in the interval")

    rng, series = np.random.default_rng(1), []
    silent = waves.merge(known).query("level_db <= theirs_db - 10")
    traces = [one for _, one in silent.groupby(["fibre", "freq_khz", "level_db"], dropna=False)]
    for ear in range(count):
        for place, at in enumerate(rng.choice(len(traces), 8, replace=False)):
            series.append(traces[at].assign(fibre=ear, freq_khz=np.nan, level_db=10 * place))
    found = waveforms.thresholds(waveforms.measure(pd.concat(series)))
    print(f"{len(traces)} traces below threshold, shuffled: {false_alarms(found)}")


def delays():
    """Four late ears among 24 others, in 20 studies for each delay."""
    rng = np.random.default_rng(1)
    for late_ms in (0.1, 0.3, 0.5, 0.9, 2):
        errors_ms = []
        for _ in range(20):
            late = study.group(rng, "b", 4, late_ms=late_ms, noise_uv=0.1)
            found = study.measured(study.group(rng, "a", 24, noise_uv=0.1), late)
            errors_ms.append(found.query("ok").groupby("group").error_ms.mean().diff().iloc[-1])
        print(f"a delay of {late_ms} ms comes out {np.mean(errors_ms):+.3f} ms off")


def small_waves():
    """Six ears with a shrunken wave I, with and without six normal ones, in 20 studies each."""
    rng = np.random.default_rng(1)
    for share, normal in product((0.3, 0.1, 0.05, 0), (6, 0)):
        sizes, found = study.BRAINSTEM * [share, 1, 1, 1, 1], []
        for _ in range(20):
            others = [study.group(rng, "a", normal)] if normal else []
            found.append(study.measured(*others, study.group(rng, "b", 6, sizes)))
        own = pd.concat(found).query("group == 'b'")
        later = (own.ok & (own.error_ms > 0.5)).mean()
        print(
            f"wave I × {share}, {normal} normal ears: {own.ok.mean():.0%} ok, {later:.0%} wrongly"
        )


def cursors(folder, table):
    results = analyse(folder)["results"]
    results = results.assign(file=results.fibre.map(results.attrs["sources"]))
    both = pd.read_csv(table).merge(results, "left", ["file", "freq_khz", "level_db"])
    error_ms = (both.n1_latency_ms - both.wave_i_ms).abs()[both.status == "ok"]
    near, far = (error_ms <= 0.2).sum(), (error_ms > 0.5).sum()
    print(
        f"of {len(both)} cursors, {len(error_ms)} are ok: {near} within 0.2 ms, {far} over 0.5 ms"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        cursors(*sys.argv[1:])
    else:
        simulations = simulated_noise, microphonics, brief_artefacts, delays, small_waves
        for figures in (chinchillas, *simulations):
            figures()
