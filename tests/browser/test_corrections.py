"""In real JupyterLab, a user corrects a threshold and two peaks with the mouse, and they hold."""

import io
import json

import pandas as pd
import pytest
from playwright.sync_api import expect

from analysis_lib import paths
from analysis_lib.analyses.cap_waveforms import analyse
from tests.browser.test_jupyterlab import TROUBLE, choose, run_all


def click_at(page, stepper, row, time_ms, limits_ms):
    """Click the picture at a time, in a row that is counted from the softest."""
    strip = stepper.locator(".nervebook-picture .widget-slider").nth(row)
    strip.scroll_into_view_if_needed()
    box, (left, right) = strip.bounding_box(), limits_ms
    x = box["x"] + box["width"] * (time_ms - left) / (right - left)
    page.mouse.click(x, box["y"] + 0.8 * box["height"])


def test_a_user_corrects_a_series_with_the_mouse(lab, new_page, screenshot):
    example = paths.example("cap_waveforms.csv")
    before = analyse(example)
    start_ms, stop_ms = before["traces"].time_ms.agg(["min", "max"])
    margin_ms = 0.05 * (stop_ms - start_ms)  # matplotlib's
    address, token = lab
    notebook = json.loads((paths.NOTEBOOKS / "analyses" / "cap_waveforms.ipynb").read_text("utf-8"))
    n_cells = sum(cell["cell_type"] == "code" for cell in notebook["cells"])
    page = new_page(address, viewport={"width": 1280, "height": 1100})
    files, key = f"{address}api/contents", {"Authorization": f"token {token}"}
    upload = {"type": "notebook", "content": notebook}
    assert page.request.put(f"{files}/mine.ipynb", data=upload, headers=key).ok
    page.goto(f"{address}lab/workspaces/corrections/tree/mine.ipynb?token={token}")
    run_all(page, n_cells)

    stepper = page.locator(".nervebook-stepper")
    option = stepper.get_by_label("Series").locator("option", has_text="exposed, condensation")
    stepper.get_by_label("Series").select_option(label=option.inner_text())
    stepper.get_by_label("Threshold").select_option(label="41 dB")
    expect(stepper).to_contain_text("corrections.csv: 1.")
    series = before["results"].query("fibre == 'exposed' and polarity == 'condensation'")
    series = series.sort_values("level_db")
    clicked = series.iloc[-2]
    limits_ms = start_ms - margin_ms, stop_ms + margin_ms
    click_at(page, stepper, len(series) - 2, clicked.n2_latency_ms + 0.1, limits_ms)
    expect(stepper).to_contain_text(f"{clicked.level_db:g} dB: ok (N1 set by the user")
    screenshot(page, "corrections_clicked")
    stepper.get_by_role("button", name="Undo peak").click()
    expect(stepper).to_contain_text("corrections.csv: 1.")
    click_at(page, stepper, len(series) - 2, clicked.n2_latency_ms + 0.1, limits_ms)  # same spot
    expect(stepper).to_contain_text("corrections.csv: 2.")
    stepper.get_by_role("button", name="P1").click()
    stepper.get_by_label("at (ms)").fill("0.5")
    page.keyboard.press("Enter")
    expect(stepper.get_by_role("alert")).to_contain_text("in order")
    screenshot(page, "corrections_refused")
    stepper.get_by_role("button", name="N1").click()
    stepper.get_by_label("Level").select_option(label="41 dB")
    stepper.get_by_role("button", name="Reject peak").click()
    expect(stepper).to_contain_text("41 dB: rejected by the user")
    assert page.locator(TROUBLE).all_inner_texts() == []

    saved = page.request.get(f"{files}/corrections.csv", headers=key).json()["content"]
    after = analyse(example, corrections_path=pd.read_csv(io.StringIO(saved)))
    assert after["thresholds"].query("corrected").threshold_db.tolist() == [41]
    moved = after["results"].loc[clicked.name]
    assert moved.n1_latency_ms == pytest.approx(clicked.n2_latency_ms, abs=0.02)

    choose(page, "Kernel", "kernelmenu:restart")
    page.get_by_role("button", name="Confirm Kernel Restart").click()
    expect(stepper).to_be_hidden()

    run_all(page, n_cells)
    expect(page.get_by_text("Corrections applied: 3, from corrections.csv")).to_have_count(1)
    expect(stepper).to_contain_text("corrections.csv: 3.")
    expect(stepper).to_be_visible()

    choose(page, "File", "docmanager:save")
    expect(page.locator(".lm-TabBar-tab.jp-mod-dirty")).to_have_count(0)
    choose(page, "Kernel", "kernelmenu:shutdown")
    expect(stepper).to_be_hidden()
    screenshot(page, "corrections_shut_down")

    page.reload()
    page.get_by_text("The controls need a running kernel").scroll_into_view_if_needed()
    expect(stepper).to_be_hidden()
    screenshot(page, "corrections_reopened")
