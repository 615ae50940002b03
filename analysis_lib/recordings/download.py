"""`nervebook fetch`: the only code that touches the network."""

from urllib.parse import quote

import pooch

from analysis_lib import recordings
from analysis_lib.errors import InputError

__all__: list[str] = []


def fetch(names: list[str]) -> None:
    """Download the files that are missing or damaged, and verify every checksum."""
    pooch.get_logger().setLevel("ERROR")
    entries = {name: recordings.entry(name) for name in names or recordings.datasets()}
    for name, entry in entries.items():
        for file, sha256 in entry["files"].items():
            target, url = recordings.home() / name / file, entry["url"] + quote(file)
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                pooch.retrieve(url, f"sha256:{sha256}", fname=target.name, path=target.parent)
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
