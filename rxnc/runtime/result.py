"""An ensemble's samples."""

from __future__ import annotations

import html
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, did_you_mean


class UnknownName(InputError, KeyError):
    """A `KeyError` too, since it comes from `result[name]`."""


def position(name: str, names: tuple[str, ...]) -> int:
    if name not in names:
        hint = did_you_mean(str(name), names) or f"it holds {', '.join(names[:20])}"
        raise UnknownName(f"the result has no '{name}'", hint=hint)
    return names.index(name)


class Output:
    """What a `Result` and a `Summary` have in common."""

    time: NDArray[np.float64]
    meta: dict[str, Any]
    varied: dict[str, NDArray[np.float64]]

    @property
    def seed(self) -> int | None:
        return self.meta.get("seed")

    @property
    def exact(self) -> bool:
        """False for tau-leaping."""
        return bool(self.meta.get("exact", True))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `.npz`, `.csv` or `.nc`. An existing file is replaced only by a whole one."""
        from rxnc.runtime.storage import save

        save(self, path)

    def to_xarray(self) -> Any:
        from rxnc.runtime.labelled import dataset

        return dataset(self)

    def to_pandas(self) -> Any:
        from rxnc.runtime.labelled import frame

        return frame(self)

    def _shape(self, trajectories: int, failed: int) -> str:
        notes = f", {failed:,} failed" * bool(failed) + ", approximate" * (not self.exact)
        return f"{trajectories:,} trajectories, {len(self.time)} times, seed {self.seed}{notes}"

    def __str__(self) -> str:
        from rxnc.runtime.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


@dataclass(eq=False, repr=False)
class Result(Output):
    """`result[name]` is a species or an observable, as (trajectory, time).

    From the moment at which a trajectory failed, its counts are -1 and its observables NaN.
    """

    time: NDArray[np.float64]
    species: tuple[str, ...]
    counts: NDArray[np.int64]  # (trajectory, time, species)
    observables: tuple[str, ...]
    observed: NDArray[np.float64]  # (trajectory, time, observable)
    status: NDArray[np.int8]  # 0 is fine
    firings: NDArray[np.int64]
    stalls: NDArray[np.int64]  # firings in which the clock stood still
    ended_at: NDArray[np.float64]  # when it stopped or failed; NaN if neither
    meta: dict[str, Any]
    varied: dict[str, NDArray[np.float64]] = field(default_factory=dict)  # by trajectory, or by point of a sweep

    def __getitem__(self, name: str) -> NDArray[Any]:
        at = position(name, self.names)
        return self.counts[:, :, at] if at < len(self.species) else self.observed[:, :, at - len(self.species)]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    @property
    def names(self) -> tuple[str, ...]:
        return self.species + self.observables

    @property
    def stopped_at(self) -> NDArray[np.float64]:
        """When each trajectory met a `stop when`; NaN if it never did."""
        return np.where(self.status == 0, self.ended_at, np.nan)

    def __repr__(self) -> str:
        return f"<Result: {self._shape(len(self.status), int(np.count_nonzero(self.status)))}>"


@dataclass(eq=False)
class Path:
    """One trajectory, change by change. Row 0 is the start; `reaction` is -1 there and after events."""

    time: NDArray[np.float64]
    reaction: NDArray[np.int32]
    counts: NDArray[np.int64]  # (row, species)
    species: tuple[str, ...]
    seed: int

    def __getitem__(self, name: str) -> NDArray[np.int64]:
        return self.counts[:, position(name, self.species)]
