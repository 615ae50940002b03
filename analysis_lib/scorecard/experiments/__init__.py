"""One module for each test, with its `PAPER`, its `SPECIES` and `run(lab)`.

`tone_onsets` and `click` hold the stimuli that two tests share.
"""

from analysis_lib.scorecard.experiments import (
    acceleration,
    cap_level_series,
    click_polarity,
    exponential_io,
    pressure_integration,
    tuning_template,
)

TESTS = {
    "pressure_integration": pressure_integration,
    "acceleration": acceleration,
    "exponential_io": exponential_io,
    "tuning_template": tuning_template,
    "click_polarity": click_polarity,
    "cap_level_series": cap_level_series,
}
