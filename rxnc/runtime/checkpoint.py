"""A folder of finished chunks, from which a run resumes."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from rxnc.errors import InputError, Span
from rxnc.files import as_path, replacing
from rxnc.runtime import archives
from rxnc.runtime.plan import Batch, Plan
from rxnc.runtime.summary import Moments

_RESUME = "the finished chunks are safe: make room, and run the same command again"


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = as_path(folder)
        self._manifest = self.folder / "checkpoint.json"
        self._stored: dict[str, Any] | None = None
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

    def read(self, start: int) -> Batch | Moments | None:
        """None if the chunk is damaged, which the archive's checksums show. It is then run again."""
        with contextlib.suppress(InputError), archives.reading(self._file(start)):
            arrays = archives.read_npz(self._file(start))
            if arrays.pop("start") == start:
                return Batch(**arrays) if "counts" in arrays else archives.unpack_moments(arrays)
        return None

    def write(self, start: int, part: Batch | Moments) -> None:
        arrays = vars(part) if isinstance(part, Batch) else archives.pack_moments(part)
        with replacing(self._file(start), _RESUME) as file:
            archives.write_npz(file, {"start": start, **arrays})


def _digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
