"""`nervebook fetch`: the only code that touches the network."""

import os
from functools import partial
from urllib.parse import quote

import pooch

from analysis_lib import recordings
from analysis_lib.errors import InputError

RETRIES = 3  # pooch waits 1, 2 and 3 s


def _share(path: str, action: str, _: object, *, mode: int) -> None:
    """pooch downloads into a temporary file, which only its owner may read."""
    if action != "fetch":
        os.chmod(path, mode)


def fetch(names: list[str]) -> None:
    """Download the files that are missing or damaged, and verify every checksum."""
    pooch.get_logger().setLevel("ERROR")
    umask = os.umask(0o077)  # it can only be read by setting it
    os.umask(umask)
    entries = {name: recordings.entry(name) for name in names or recordings.datasets()}
    for name, entry in entries.items():
        urls = {file: entry["url"] + quote(file) for file in entry["files"]}
        store = pooch.create(
            recordings.home() / name,
            base_url="",
            registry={file: f"sha256:{sha256}" for file, sha256 in entry["files"].items()},
            urls=urls,
            retry_if_failed=RETRIES,
        )
        for file, url in urls.items():
            target = recordings.home() / name / file
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                store.fetch(file, processor=partial(_share, mode=0o666 & ~umask))
            except OSError as error:  # the errors of `requests` are OSErrors too
                status = getattr(getattr(error, "response", None), "status_code", None)
                cause = f"the server answered {status}" if status else type(error).__name__
                raise InputError(
                    f"Could not download {url} ({cause}). If you are offline, try again later, or "
                    "run `nervebook fetch` on another computer, copy its folder here and point "
                    f"NERVEBOOK_DATA at it. This file belongs at {target}."
                ) from None
            except ValueError:
                raise InputError(
                    f"The download of {url} has the wrong checksum and was discarded. Try again; "
                    "if it persists, a proxy may be altering it."
                ) from None
        print(f"{name}: {len(entry['files'])} files verified in {recordings.home() / name}")
        print(f"  {recordings.credit(name)}")
