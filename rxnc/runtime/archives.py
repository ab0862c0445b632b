"""Results, summaries and chunks as named arrays: the stored format. docs/results.md describes it."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from rxnc.errors import InputError, Span
from rxnc.runtime.failures import Tally
from rxnc.runtime.histograms import BINS, Histograms
from rxnc.runtime.result import Result
from rxnc.runtime.summary import Moments, Summary

FORMAT_VERSION = 2
Arrays = Mapping[str, Any]
_BY_TRAJECTORY = {"status": "i", "firings": "i", "stalls": "i", "ended_at": "f"}


def check_version(meta: Mapping[str, Any], path: Path) -> None:
    if meta["format_version"] not in range(1, FORMAT_VERSION + 1):
        message = f"it has format version {meta['format_version']}, and this rxnc reads up to {FORMAT_VERSION}"
        raise InputError(message, Span(str(path)), "upgrade rxnc")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever a damaged file makes a library raise becomes one clear error."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file", Span(str(path)), "check the path") from None
    except Exception as error:
        message = f"this is not a result of rxnc, or it is damaged ({type(error).__name__}: {str(error)[:100]})"
        raise InputError(message, Span(str(path)), "give a file that rxnc wrote, or run it again") from None


def read_npz(path: Path) -> dict[str, Any]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def write_npz(path: Path, arrays: Arrays) -> None:
    with path.open("wb") as file:
        np.savez(file, **arrays)


def pack_moments(moments: Moments) -> dict[str, Any]:
    arrays = {key: getattr(moments, key) for key in ("first", "size", "mean", "squares")}
    histograms = {f"histogram_{k}": v for k, v in vars(moments.histograms).items()} if moments.histograms else {}
    return arrays | histograms | {"tally": json.dumps(asdict(moments.tally))}


def unpack_moments(arrays: Arrays) -> Moments:
    parts = [arrays[f"histogram_{f.name}"] for f in fields(Histograms)] if "histogram_bins" in arrays else []
    tally = Tally(**json.loads(str(arrays["tally"])))
    return Moments(
        int(arrays["first"]),
        arrays["size"],
        arrays["mean"],
        arrays["squares"],
        Histograms(*parts) if parts else None,
        tally,
    )


def pack(output: Result | Summary) -> dict[str, Any]:
    arrays = {
        "meta": json.dumps({**output.meta, "format_version": FORMAT_VERSION}),
        "time": output.time,
        "varied": np.array(list(output.varied), str),
        "varied_values": np.array(list(output.varied.values()), float, ndmin=2),
    }
    if isinstance(output, Summary):
        return arrays | pack_moments(output._moments) | {"names": np.array(output.names, str)}
    arrays |= {"species": np.array(output.species, str), "observables": np.array(output.observables, str)}
    return arrays | {key: getattr(output, key) for key in ("counts", "observed", *_BY_TRAJECTORY)}


def unpack(arrays: Arrays, path: Path) -> Result | Summary:
    meta = json.loads(str(arrays["meta"]))
    check_version(meta, path)

    def take(key: str, kind: str, *shape: int) -> Any:
        if arrays[key].shape != shape or arrays[key].dtype.kind != kind:
            raise ValueError(f"'{key}' has the wrong shape or type")
        return arrays[key]

    def names(key: str) -> tuple[str, ...]:
        return tuple(map(str, arrays[key]))

    time = take("time", "f", max(1, arrays["time"].size))
    varied = dict(zip(names("varied"), arrays["varied_values"], strict=False))
    if "counts" not in arrays:
        shape = (arrays["size"].size, time.size, len(names("names")))
        take("mean", "f", *shape), take("squares", "f", *shape)
        if not meta.get("repeats"):
            take("histogram_bins", "i", *shape[1:], BINS)
        return Summary(time, names("names"), unpack_moments(arrays), meta, varied)
    count, species, observables = arrays["status"].size, names("species"), names("observables")
    counts, observed = (
        take("counts", "i", count, time.size, len(species)),
        take("observed", "f", count, time.size, len(observables)),
    )
    status, firings, stalls, ended_at = (take(key, kind, count) for key, kind in _BY_TRAJECTORY.items())
    return Result(time, species, counts, observables, observed, status, firings, stalls, ended_at, meta, varied)
