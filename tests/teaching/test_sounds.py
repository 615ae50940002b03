import io
import wave

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib.errors import InputError
from analysis_lib.teaching import click, play, sounds, tone


def samples(pressure_pa):
    with wave.open(io.BytesIO(sounds.as_wav(pressure_pa))) as file:
        assert file.getframerate() == 24000
        return np.frombuffer(file.readframes(file.getnframes()), np.int16) / 32767


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_a_tone_has_its_level_and_frequency():
    plateau = tone(2, 60)[240:-241]
    assert rms(plateau) == pytest.approx(0.02)
    assert np.fft.rfftfreq(plateau.size, 1 / 24)[abs(np.fft.rfft(plateau)).argmax()] == 2


@given(st.floats(0.1, 10), st.floats(40, 80))
def test_playback_is_ramped_and_quiet_and_keeps_level_differences(freq_khz, level_db):
    loudest, softer = samples(tone(freq_khz, 80)), samples(tone(freq_khz, level_db))
    assert 20 * np.log10(rms(softer) / rms(loudest)) == pytest.approx(level_db - 80, abs=0.1)
    assert abs(loudest).max() < 0.1001
    assert abs(np.r_[loudest[:12], loudest[-12:]]).max() < 0.001


def test_click_polarities_are_opposite():
    pushed = samples(click(80))
    assert pushed.max() == pytest.approx(0.1, rel=1e-3)
    assert np.array_equal(samples(click(80, polarity="rarefaction")), -pushed)


def test_a_player_waits_for_the_listener_and_its_label_stays_text(monkeypatch):
    shown = {}
    monkeypatch.setattr(sounds, "display", lambda data, raw: shown.update(data))
    play({"<b>x": tone(1, 60)})
    assert "&lt;b&gt;x<br><audio controls src=" in shown["text/html"]
    assert "autoplay" not in shown["text/html"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: play({"loud": tone(1, 81)}), "81.0 dB SPL"),
        (lambda: play({"long": np.zeros(50_000)}), "2000 ms"),
        (lambda: play({"gap": [0, np.nan]}), "finite"),
        (lambda: play(tone(1, 60)), "labelled"),
        (lambda: tone(20, 60), "freq_khz"),
        (lambda: tone(1, 60, rise_ms=0), "rise_ms"),
        (lambda: click(60, polarity="up"), "polarity"),
    ],
)
def test_bad_sounds_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
