"""A folder of finished chunks, from which a run resumes."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, Span
from rxnc.files import as_path, replacing
from rxnc.ir.instants import instant
from rxnc.runtime import archives
from rxnc.runtime.plan import Batch, Plan
from rxnc.runtime.readings import Readings
from rxnc.runtime.summary import Moments
from rxnc.version import __version__

_RESUME = "the finished chunks are safe: make room, and run the same command again"


Writer = dict[str, str | int]
_FIRST_RELEASE: Writer = {"rxnc": "0.1.0", "format_version": 1}  # whose chunks do not say who wrote them
_THIS_RELEASE: Writer = {"rxnc": __version__, "format_version": archives.FORMAT_VERSION}
_AUDIT = "audit_"


class Part(NamedTuple):
    """What a run, or a chunk of one, gives."""

    data: Batch | Moments
    readings: Readings | None


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = as_path(folder)
        self._manifest = self.folder / "checkpoint.json"
        self._stored: dict[str, Any] | None = None
        self._writers: dict[int, Writer] = {}  # of each chunk, by its start
        if os.path.isfile(self._manifest):
            with archives.reading(self._manifest):
                stored = json.loads(self._manifest.read_bytes())
                archives.check_version(stored, self._manifest)
                self._stored = {**stored, "seed": int(stored["seed"]), "chunk": range(0, 1, stored["chunk"]).step}

    @property
    def seed(self) -> int | None:
        """An unseeded run resumes with the seed that it drew."""
        return self._stored["seed"] if self._stored else None

    def open(self, meta: dict[str, Any], plan: Plan, summary: bool, chunk: int) -> int:
        """Start the folder, or make sure that it holds this very run. Returns the size of its chunks."""
        run = {key: meta[key] for key in ("network", "precision", "method", "seed", "epsilon", "max_firings")}
        run |= {
            "trajectories": [plan.trajectories, meta["repeats"]], "summary": summary,
            "record": [list(plan.species), list(plan.observables)], "times": _digest(plan.times),
            "parameters": _digest(plan.parameters), "initial_counts": _digest(plan.initial),
        }  # fmt: skip
        if self._stored:
            if self._stored["format_version"] == 1 and self._stored.get("times") == _first_release_digest(plan.times):
                run["times"] = self._stored["times"]
            if differing := [key.replace("_", " ") for key in run if self._stored.get(key) != run[key]]:
                message = f"this checkpoint is of another run: it differs in {', '.join(differing)}"
                raise InputError(
                    message, Span(str(self.folder)), "repeat the first command exactly, or choose another folder"
                )
            for leftover in self.folder.glob(".chunk-*.part"):
                leftover.unlink(missing_ok=True)
            return int(self._stored["chunk"])
        if any(self.folder.glob("chunk-*.npz")):
            raise InputError(
                "the folder has chunks but no checkpoint.json", Span(str(self.folder)), "choose another folder"
            )
        with replacing(self._manifest, "choose a folder that can be written") as part:
            self.folder.mkdir(parents=True, exist_ok=True)
            part.write_text(json.dumps({"format_version": archives.FORMAT_VERSION, "chunk": chunk, **run}, indent=1))
        return chunk

    def _file(self, start: int) -> Path:
        return self.folder / f"chunk-{start:012d}.npz"

    def has(self, start: int) -> bool:
        return self._file(start).is_file()

    def read(self, start: int) -> Part | None:
        """None if the chunk is damaged, which the archive's checksums show. It is then run again."""
        with contextlib.suppress(InputError), archives.reading(self._file(start)):
            arrays = archives.read_npz(self._file(start))
            if arrays.pop("start") == start:
                self._writers[start] = json.loads(str(arrays.pop("writer"))) if "writer" in arrays else _FIRST_RELEASE
                audit = {key.removeprefix(_AUDIT): arrays.pop(key) for key in list(arrays) if key.startswith(_AUDIT)}
                data = Batch(**arrays) if "counts" in arrays else archives.unpack_moments(arrays)
                return Part(data, Readings(**audit) if audit else None)
        return None

    def write(self, start: int, part: Part) -> None:
        arrays = vars(part.data) if isinstance(part.data, Batch) else archives.pack_moments(part.data)
        audit = {_AUDIT + key: array for key, array in vars(part.readings).items()} if part.readings else {}
        with replacing(self._file(start), _RESUME) as file:
            archives.write_npz(file, {"start": start, "writer": json.dumps(_THIS_RELEASE), **arrays, **audit})
        self._writers[start] = _THIS_RELEASE

    def versions(self, trajectories: int) -> list[dict[str, str | int]]:
        """Which version ran each span of trajectories, from `start` up to `stop`; or nothing, if this one ran all."""
        if all(writer == _THIS_RELEASE for writer in self._writers.values()):
            return []
        runs = [
            (writer, min(starts))
            for writer, starts in itertools.groupby(sorted(self._writers), self._writers.__getitem__)
        ]
        stops = [*(start for _, start in runs[1:]), trajectories]
        return [{**writer, "start": start, "stop": stop} for (writer, start), stop in zip(runs, stops, strict=True)]


def _first_release_digest(times: NDArray[np.float64]) -> str:
    """Format 1 has the digest of even sample times before they were put on their instants."""
    even = np.arange(len(times)) * times[-1] / max(1, len(times) - 1)
    even[-1] = times[-1]
    return _digest(even if np.array_equal(instant(even[:-1]), times[:-1]) else times)


def _digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
