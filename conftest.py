"""How nbval runs the notebooks."""

import os
import tempfile

import pytest

from analysis_lib import recordings
from analysis_lib.runner.catalogue import SHOWS


@pytest.fixture(scope="session")
def recordings_dir():
    """The folder of public recordings; a test that asks for it is skipped without them."""
    if not all(map(recordings.is_here, recordings.datasets())):
        pytest.skip("needs the public recordings: run `nervebook fetch`")
    return recordings.home()


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix != ".ipynb":
            continue
        if recordings.missing_for(item.path.stem):
            item.add_marker(pytest.mark.skip(reason="needs the public recordings"))
        # A lesson stores its real recording. Without that the cell still runs, on a stand-in,
        # whose output tests/teaching checks.
        for tag in item.cell.metadata.get("tags", []):
            if tag.startswith(SHOWS) and not recordings.is_here(tag.removeprefix(SHOWS)):
                item.options["check"] = False


def pytest_configure(config):
    scratch = tempfile.TemporaryDirectory()
    config.add_cleanup(scratch.cleanup)
    os.environ["NERVEBOOK_OUT"] = scratch.name  # or the notebooks would write beside themselves
    os.environ["NERVEBOOK_CORRECTIONS"] = os.devnull  # nor may corrections that lie about apply
