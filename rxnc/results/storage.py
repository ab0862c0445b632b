"""Saves and loads results, by the ending of the file's name."""

from __future__ import annotations

from pathlib import Path

from rxnc.errors import Span, import_extra
from rxnc.files import PathLike, as_path, check_output, replacing
from rxnc.language.text import decoded
from rxnc.results import archives, netcdf, spreadsheets
from rxnc.results.samples import Output


def check_destination(path: Path) -> None:
    check_output(path, (".npz", ".csv", ".nc"))
    if path.suffix.lower() == ".nc":
        for module in ("xarray", "h5netcdf", "h5py"):
            import_extra(module, "xarray", "NetCDF")


def save(output: Output, path: PathLike) -> None:
    file = as_path(path)
    check_destination(file)
    with replacing(file) as part:
        if file.suffix.lower() == ".csv":
            spreadsheets.write_csv(output, part)
        elif file.suffix.lower() == ".nc":
            netcdf.write(output, part)
        else:
            archives.write_npz(part, archives.pack(output))


def load(path: PathLike) -> Output:
    file = as_path(path)
    with archives.reading(file):
        if file.suffix.lower() == ".csv":
            return spreadsheets.read_csv(decoded(file.read_bytes(), Span(str(file))), str(file))
        read = netcdf.read if file.suffix.lower() == ".nc" else archives.read_npz
        return archives.unpack(read(file), file)
