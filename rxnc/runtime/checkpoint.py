"""A folder of finished chunks, from which a run resumes."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, RxncWarning, Span
from rxnc.files import PathLike, as_path, replacing
from rxnc.ir import Conventions, Expr, Network, Number, Op
from rxnc.ir.expr import total
from rxnc.ir.instants import instant
from rxnc.language.parser import parse
from rxnc.results import archives
from rxnc.results.batch import Batch
from rxnc.results.samples import FORMAT_VERSION, Meta
from rxnc.runtime.chunks import Part
from rxnc.runtime.plan import Plan
from rxnc.runtime.readings import Readings, Schedule
from rxnc.version import __version__

_RESUME = "the finished chunks are safe: make room, and run the same command again"
_READ_OTHERWISE = (
    'The first release read some files otherwise: to finish its run, simulate the "network" in checkpoint.json'
)


Writer = dict[str, str | int]
_FIRST_RELEASE: Writer = {"rxnc": "0.1.0", "format_version": 1}  # whose chunks do not say who wrote them
_THIS_RELEASE: Writer = {"rxnc": __version__, "format_version": FORMAT_VERSION}
_AUDIT = "audit_"


class Checkpoint:
    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path(folder)
        self.seed: int | None = None  # an unseeded run resumes with the one that it drew
        self._manifest = self.folder / "checkpoint.json"
        self._stored: dict[str, object] = {}
        self._writers: dict[int, Writer] = {}  # of each chunk, by its start
        self._schedule = ""  # a digest of what the audit reads
        if os.path.isfile(self._manifest):
            with archives.reading(self._manifest):
                stored = json.loads(self._manifest.read_bytes())
                archives.check_version(stored["format_version"], self._manifest)
                self._stored, self.seed = stored, int(stored["seed"])

    @property
    def earlier_method(self) -> str | None:
        """If the first release began it. Its `auto` drew the line between the methods elsewhere."""
        return str(self._stored.get("method")) if self._stored.get("format_version") == 1 else None

    def open(self, meta: Meta, plan: Plan, summary: bool, schedule: Schedule | None) -> None:
        """Start the folder, or make sure that it holds this very run."""
        self._schedule = _digest(schedule.trajectories) + _digest(schedule.times) if schedule else ""
        run: dict[str, object] = {
            "network": meta["network"],
            "precision": meta["precision"],
            "method": meta["method"],
            "seed": meta["seed"],
            "epsilon": meta["epsilon"],
            "rtol": meta["rtol"],
            "max_firings": meta["max_firings"],
            "trajectories": [plan.trajectories, meta["repeats"]],
            "summary": summary,
            "record": [list(plan.species), list(plan.observables)],
            "times": _digest(plan.times),
            "parameters": _digest(plan.parameters),
            "initial_counts": _digest(plan.initial),
            "start": plan.past.digest() if plan.past else None,
            "start_time": plan.t_start or None,
            "drawn_starts": list(plan.drawn) or None,
        }
        if self._stored:
            self._resume(run, plan)
            return
        if any(self.folder.glob("chunk-*.npz")):
            message = "the folder has chunks but no checkpoint.json"
            raise InputError(message, Span(str(self.folder)), "choose another folder")
        with replacing(self._manifest, "choose a folder that can be written") as part:
            self.folder.mkdir(parents=True, exist_ok=True)
            part.write_text(json.dumps({"format_version": FORMAT_VERSION, **run}, indent=1))

    def _resume(self, run: dict[str, object], plan: Plan) -> None:
        if self._stored["format_version"] == 1 and self._stored.get("times") == _first_release_digest(plan.times):
            run["times"] = self._stored["times"]
        text = self._stored.get("network")
        if (
            self._stored["format_version"] == 1
            and text != run["network"]
            and _essence(text) == _essence(run["network"])
        ):
            run["network"] = text
        if differing := [key.replace("_", " ") for key in run if self._stored.get(key) != run[key]]:
            message = f"this checkpoint is of another run: it differs in {', '.join(differing)}"
            hint = "repeat the first command exactly, or choose another folder"
            if self.earlier_method and "network" in differing:
                hint += f". {_READ_OTHERWISE}"
            raise InputError(message, Span(str(self.folder)), hint)
        for leftover in self.folder.glob(".chunk-*.part"):
            leftover.unlink(missing_ok=True)

    def _file(self, start: int) -> Path:
        return self.folder / f"chunk-{start:012d}.npz"

    def starts(self) -> set[int]:
        """Of the chunks that it has."""
        return {int(file.stem.removeprefix("chunk-")) for file in self.folder.glob(f"chunk-{'[0-9]' * 12}.npz")}

    def read(self, start: int) -> Part | None:
        """None if the chunk is damaged, which the archive's checksums show. It is then run again."""
        with contextlib.suppress(InputError), archives.reading(self._file(start)):
            arrays = archives.read_npz(self._file(start))
            if arrays.pop("start") == start:
                self._writers[start] = json.loads(str(arrays.pop("writer"))) if "writer" in arrays else _FIRST_RELEASE
                audit = {key.removeprefix(_AUDIT): arrays.pop(key) for key in list(arrays) if key.startswith(_AUDIT)}
                arrays.setdefault("backward", np.empty((0, 0)))  # format 1 had no such channels
                data = Batch(**arrays) if "counts" in arrays else archives.unpack_moments(arrays)
                fits = audit.pop("schedule", None) == self._schedule  # another version may have read elsewhere
                return Part(data, Readings(**audit) if fits else None)
        return None

    def write(self, start: int, part: Part) -> None:
        arrays = vars(part.data) if isinstance(part.data, Batch) else archives.pack_moments(part.data)
        found = vars(part.readings) | {"schedule": self._schedule} if part.readings else {}
        audit = {_AUDIT + key: array for key, array in found.items()}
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


def _essence(text: object) -> Network:
    """Format 1 spelled out the rounding of an imported model's amounts, where a line of conventions now says it."""

    def unrounded(value: Expr) -> Expr:
        match value:
            case Op("floor", (Op("add", (*terms, Number(0.5))),)):
                return total(terms)
        return value

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RxncWarning)
        network = parse(str(text))
    return replace(
        network,
        species=tuple(replace(s, initial=unrounded(s.initial)) for s in network.species),
        events=tuple(
            replace(event, assignments=tuple(replace(a, value=unrounded(a.value)) for a in event.assignments))
            for event in network.events
        ),
        conventions=Conventions.NONE,
    )


def _digest(array: NDArray[np.generic]) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
