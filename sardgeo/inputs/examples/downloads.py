"""Pinned public files, fetched once and checked against their hashes."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

from sardgeo.errors import SardError
from sardgeo.inputs.limits import require_extra
from sardgeo.runtime.progress import progress

ORIGIN = "https://raw.githubusercontent.com"
_ATTEMPTS = 2
_TIMEOUT_SECONDS = 30


def cache_folder() -> Path:
    chosen = os.environ.get("SARDGEO_CACHE")
    return Path(chosen or require_extra("pooch", "examples").os_cache("sardgeo")).expanduser()


def fetch(hashes: Mapping[str, str]) -> list[Path]:
    """The local copy of each `owner/repository/commit/path`. Only a whole, true file is kept."""
    pooch = require_extra("pooch", "examples")
    log = pooch.get_logger()
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        return [_fetch_one(name, hashes[name]) for name in progress("Downloading", list(hashes))]
    finally:
        log.setLevel(level)


def _fetch_one(name: str, sha256: str) -> Path:
    pooch = require_extra("pooch", "examples")
    url = f"{(os.environ.get('SARDGEO_MIRROR') or ORIGIN).rstrip('/')}/{name}"
    path = cache_folder() / Path(name).name
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    for _ in range(_ATTEMPTS):
        try:
            pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent, downloader=downloader)
        except OSError as error:
            cause = f"could not be downloaded to {path.parent} ({error})"
        except ValueError:
            cause = "arrived with the wrong checksum, and was thrown away"
        else:
            return path
    raise SardError(
        f"{url} {cause}. Try again: the files that did arrive are kept. The environment "
        "variables SARDGEO_MIRROR and SARDGEO_CACHE name another server and another folder."
    )
