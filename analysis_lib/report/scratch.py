"""Hidden folders that last as long as their process: to work in, and to take turns by."""

import platform
import random
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_NAME = re.compile(r"\.nervebook-(?P<use>run|turn)-(?P<host>\w{8})-(?P<pid>\d+)-\w{8}")
# Whether a process on another computer lives cannot be asked: it gets this long.
_LONGEST_S = {"run": 7 * 86400, "turn": 300}


def _is_abandoned(folder: Path, owner: re.Match[str]) -> bool:
    try:
        if time.time() - folder.stat().st_mtime > _LONGEST_S[owner["use"]]:
            return True
        is_local = owner["host"] == _HOST
        return is_local and psutil.Process(int(owner["pid"])).status() == psutil.STATUS_ZOMBIE
    except (FileNotFoundError, psutil.NoSuchProcess):
        return True


def _living(home: Path) -> list[Path]:
    """The hidden folders in `home`, after clearing those of killed processes."""
    found = []
    for folder in home.glob(".nervebook-*"):
        if owner := _NAME.fullmatch(folder.name):
            if _is_abandoned(folder, owner):
                shutil.rmtree(folder, ignore_errors=True)
            else:
                found.append(folder)
    return found


@contextmanager
def hidden(home: Path, use: str = "run") -> Iterator[Path]:
    """A new folder in `home`, which is gone afterwards."""
    folder = home / f".nervebook-{use}-{_HOST}-{psutil.Process().pid}-{secrets.token_hex(4)}"
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_hidden(folder: Path) -> bool:
    return bool(_NAME.fullmatch(folder.name))


@contextmanager
def turn(home: Path) -> Iterator[None]:
    """Wait until no other run is changing `home`. Unlike file locks, this works on any disk."""
    while True:
        with hidden(home, "turn") as mine:
            if [folder for folder in _living(home) if "-turn-" in folder.name] == [mine]:
                yield
                return
        time.sleep(random.SystemRandom().uniform(0.01, 0.1))
