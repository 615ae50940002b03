"""A real browser, and a JupyterLab of the tests' own. Set NERVEBOOK_SHOTS to keep screenshots."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from analysis_lib import paths

PATIENCE_S = 240
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # render cells out of view too
}

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="session")
def browser():
    names = [os.environ["NERVEBOOK_BROWSER"]] if os.environ.get("NERVEBOOK_BROWSER") else BROWSERS
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.fail(f"Found none of {', '.join(names)}. Name Chrome in NERVEBOOK_BROWSER.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=QUIET, timeout=1000 * PATIENCE_S
        )
        yield browser
        browser.close()


@pytest.fixture
def new_page(browser, screenshot):
    """Opens a page that may load only addresses starting with `allowed`, and must try no other."""
    contexts, strays = [], []

    def open_page(allowed, **options):
        def refuse(route):
            strays.append(route.request.url)
            route.abort()

        contexts.append(browser.new_context(**options))
        contexts[-1].set_default_timeout(1000 * PATIENCE_S)
        contexts[-1].route(lambda url: not url.startswith((allowed, "data:", "blob:")), refuse)
        return contexts[-1].new_page()

    yield open_page
    for context in contexts:
        for page in context.pages:
            screenshot(page, "last")
        context.close()
    assert strays == []


@pytest.fixture
def screenshot():
    def save(page, name):
        if folder := os.environ.get("NERVEBOOK_SHOTS"):
            page.screenshot(path=Path(folder) / f"{name}.png")

    return save


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """The address and token of a JupyterLab that serves copies of the lessons."""
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    shutil.copytree(paths.NOTEBOOKS / "tutorials", home / "lessons")
    for name, values in SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    folders = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
        "NERVEBOOK_OUT": "results",
    }
    options = [
        "--no-browser",
        "--allow-root",
        "--ServerApp.ip=127.0.0.1",
        "--ServerApp.port=0",
        "--ServerApp.terminals_enabled=False",
        f"--ServerApp.root_dir={home / 'lessons'}",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    (home / "config" / "labconfig").mkdir(parents=True)
    (home / "config" / "labconfig" / "page_config.json").write_text(
        json.dumps({"disabledExtensions": {"@jupyterlab/extensionmanager-extension": True}})
    )
    own = {"JUPYTER_TOKEN": token, "NERVEBOOK_CORRECTIONS": ""}
    own |= {name: str(home / part) for name, part in folders.items()}
    with (home / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            env=os.environ | own,
            cwd=home,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        yield f"http://127.0.0.1:{_port(server, home)}/", token
    finally:
        server.terminate()  # it stops its kernels first
        try:
            server.wait(PATIENCE_S)
        finally:
            server.kill()


def _port(server, home):
    """The port that the server chose, once it listens."""
    deadline = time.monotonic() + PATIENCE_S
    while server.poll() is None and time.monotonic() < deadline:
        if "is running at" in (home / "server.log").read_text(errors="replace"):
            (record,) = (home / "runtime").glob("jpserver-*.json")
            return json.loads(record.read_text())["port"]
        time.sleep(0.2)
    pytest.fail(f"JupyterLab did not start:\n{(home / 'server.log').read_text(errors='replace')}")
