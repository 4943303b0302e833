"""A search's finished rows on disk, so that an interrupted one resumes."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from sardgeo import __version__
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError

_FORMAT = "sardgeo-checkpoint"
_VERSION = 3


class Checkpoint:
    """A line of JSON for each row, after one that says which search they belong to."""

    def __init__(self, path: str | Path | None, data: Observations, spec: Specification) -> None:
        self._path = None if path is None else Path(path)
        self._rows: dict[str, dict[str, Any]] = {}
        if self._path is None:
            return
        header = {"format": _FORMAT, "format_version": _VERSION, "search": _fingerprint(data, spec)}
        lines = self._path.read_bytes().split(b"\n") if self._path.exists() else [b""]
        if any(lines) and _FORMAT.encode() not in lines[0]:
            raise SardError(f"{self._path} exists and is not a checkpoint. Choose another path.")
        if lines[0] == json.dumps(header).encode():
            # What follows the last line break was cut off as it was written.
            self._rows = dict(map(json.loads, lines[1:-1]))
            with self._path.open("r+b") as file:
                file.truncate(sum(len(line) + 1 for line in lines[:-1]))
        else:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.write_bytes(json.dumps(header).encode() + b"\n")

    def get(self, key: object) -> dict[str, Any] | None:
        return self._rows.get(repr(key))

    def put(self, key: object, row: dict[str, Any]) -> None:
        self._rows[repr(key)] = row
        if self._path is not None:
            with self._path.open("ab") as file:
                file.write(json.dumps([repr(key), row]).encode() + b"\n")


def _fingerprint(data: Observations, spec: Specification) -> str:
    digest = hashlib.sha256(repr((__version__, data.options, spec)).encode())
    space = data.space
    arrays: list[np.ndarray] = [
        space.xy,
        space.areas,
        *data.heights.values(),
        *data.covariates.values(),
    ]
    arrays += [values for dated in data.changing.values() for values in dated.values()]
    arrays += [each.codes for each in (*data.group_sets, *data.varying.by.values()) if each]
    arrays += [] if space.given_neighbours is None else [space.given_neighbours.indices]
    arrays += [
        each for p in data.periods for each in (p.earlier, *p.rest.values()) if each is not None
    ]
    if (whole := data.whole) is not None:
        arrays += [
            whole.space.xy,
            whole.space.areas,
            *whole.heights.values(),
            *whole.covariates.values(),
        ]
    for array in (*arrays, *map(data.stack, ("units", "start", "end", "tau"))):
        digest.update(array.tobytes())
    return digest.hexdigest()
