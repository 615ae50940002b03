"""How nbval runs the notebooks."""

import os
import tempfile

import pytest

from analysis_lib import recordings


@pytest.fixture(scope="session")
def recordings_dir():
    """The folder of public recordings; a test that asks for it is skipped without them."""
    if not all(map(recordings.is_here, recordings.datasets())):
        pytest.skip("needs the public recordings: run `nervebook fetch`")
    return recordings.home()


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix == ".ipynb" and recordings.missing_for(item.path.stem):
            item.add_marker(pytest.mark.skip(reason="needs the public recordings"))


def pytest_configure(config):
    scratch = tempfile.TemporaryDirectory()
    config.add_cleanup(scratch.cleanup)
    os.environ["NERVEBOOK_OUT"] = scratch.name  # or the notebooks would write beside themselves
