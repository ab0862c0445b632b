"""Saves and loads results, by the ending of the file's name."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from rxnc.errors import Span, import_extra
from rxnc.files import as_path, check_output, replacing
from rxnc.language.text import decoded
from rxnc.runtime import archives, netcdf, spreadsheets
from rxnc.runtime.result import Result
from rxnc.runtime.summary import Summary


def check_destination(path: Path) -> None:
    check_output(path, (".npz", ".csv", ".nc"))
    for module in ("xarray", "h5netcdf", "h5py") if path.suffix.lower() == ".nc" else ():
        import_extra(module, "xarray", "NetCDF")


def save(output: Any, path: str | os.PathLike[str]) -> None:
    file = as_path(path)
    check_destination(file)
    with replacing(file) as part:
        if file.suffix.lower() == ".csv":
            spreadsheets.write_csv(output, part)
        elif file.suffix.lower() == ".nc":
            netcdf.write(output, part)
        else:
            archives.write_npz(part, archives.pack(output))


def load_result(path: str | os.PathLike[str]) -> Result | Summary:
    """Read what `save` wrote. A CSV holds the samples alone, so its seed and firings are unknown."""
    file = as_path(path)
    with archives.reading(file):
        if file.suffix.lower() == ".csv":
            return spreadsheets.read_csv(decoded(file.read_bytes(), Span(str(file))), str(file))
        read = netcdf.read if file.suffix.lower() == ".nc" else archives.read_npz
        return archives.unpack(read(file), file)
