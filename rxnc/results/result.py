"""Results and summaries as users hold them."""

from __future__ import annotations

import html
from dataclasses import fields
from typing import TYPE_CHECKING

from rxnc.files import PathLike
from rxnc.results import display, labelled, storage
from rxnc.results.samples import Output, Samples, Statistics, sizes

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset


class _Shown:
    """What a `Result` and a `Summary` can both do."""

    @property
    def _output(self) -> Output:
        assert isinstance(self, Samples | Statistics)
        return self

    def save(self, path: PathLike) -> None:
        """Write `.npz`, `.csv` or `.nc`. An existing file is replaced only by a whole one."""
        storage.save(self._output, path)

    def to_xarray(self) -> Dataset:
        return labelled.dataset(self._output, labelled.grouped(self._output))

    def to_pandas(self) -> DataFrame:
        return labelled.frame(self._output)

    def __str__(self) -> str:
        return display.as_text(self._output)

    def __repr__(self) -> str:
        output = self._output
        trajectories, failed = sizes(output)
        parts = [f"{trajectories:,} trajectories", f"{len(output.time)} times", f"seed {output.seed}"]
        if failed:
            parts.append(f"{failed:,} failed")
        if not output.exact:
            parts.append("approximate")
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


class Result(_Shown, Samples):
    """`result[name]` is a species or an observable, as (trajectory, time). A family has its indices after those.

    From the moment at which a trajectory failed, its counts are -1 and its observables NaN.
    """


class Summary(_Shown, Statistics):
    """Means, variances and histograms at each sample time, over the trajectories that did not fail."""


def load_result(path: PathLike) -> Result | Summary:
    """Read what `save` wrote. A CSV holds the samples alone, so its seed and firings are unknown."""
    output = storage.load(path)
    own = {field.name: getattr(output, field.name) for field in fields(output)}
    return Result(**own) if isinstance(output, Samples) else Summary(**own)
