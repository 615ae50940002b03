"""What the tutorials share: sliders, playable sounds and checked exercises."""

from analysis_lib.teaching.exercises import check
from analysis_lib.teaching.sliders import Slider, explore
from analysis_lib.teaching.sounds import click, play, tone

__all__ = ["Slider", "check", "click", "explore", "play", "tone"]
