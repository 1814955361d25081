"""`save` and `load_result`."""

from __future__ import annotations  # so that help shows the types by their short names

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from ...model.errors import ModelError
from .netcdf import read_netcdf, write_netcdf
from .tables import write_table

_WRITERS = {".nc": write_netcdf, ".nc4": write_netcdf, ".csv": write_table}


def save(result: xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a result to a file, whatever its labels.

    The file appears whole or not at all, so an earlier one of that name survives a failure.

    Parameters
    ----------
    result : xarray.DataArray
        Of any function here, or selected or joined from such.
    path : path
        With the ending .nc it is netCDF, which `load_result` reads back and xarray opens. With .csv
        it is a table: a column for each dimension but species, and then one for each species.

    Examples
    --------
    >>> import pathlib, tempfile, netsplit as ns
    >>> result = ns.simulate(ns.parse('A -> @ "CL/F" \\n "CL/F" = 1 \\n A = 1'), 1, parameters={"CL/F": [1, 2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(result, pathlib.Path(folder, "scan.nc"))
    ...     load_result(pathlib.Path(folder, "scan.nc")).identical(result)
    True
    """
    if not isinstance(result, xr.DataArray):
        raise ModelError(
            f"save takes a result and then a path, not a {type(result).__name__} first"
        )
    target = _path_of("save", path)
    if (write := _WRITERS.get(target.suffix.lower())) is None:
        raise ModelError(f"cannot save as {target.name!r}: the name must end in .nc or .csv")
    try:
        with _replacing(target.resolve()) as draft:
            write(result, draft)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as the second
        raise ModelError(
            f"cannot save {target}: {getattr(error, 'strerror', None) or error}"
        ) from None


def load_result(path: str | os.PathLike[str]) -> xr.DataArray:
    """Read a result back, with all its labels. The file is not kept open.

    Parameters
    ----------
    path : path
        A netCDF file from `save`, or from a result's `to_netcdf` in any release.

    Returns
    -------
    xarray.DataArray
        Equal to what was saved. One of an earlier release gains what a run needs to go on from it.

    Examples
    --------
    >>> import pathlib, tempfile, netsplit as ns
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(ns.simulate(ns.parse("A -> @ 1 \\n A = 1"), 1), pathlib.Path(folder, "run.nc"))
    ...     load_result(pathlib.Path(folder, "run.nc")).dims
    ('time', 'species')
    """
    source = _path_of("load_result", path)
    try:
        return read_netcdf(source)
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None
    except Exception as error:  # each engine raises its own kinds for a damaged file
        cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise ModelError(f"cannot read {source}: {cause}") from None


def _path_of(verb: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"{verb} takes the path of a file, not {type(path).__name__}")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """A draft, which takes the target's place once it is on the disk. A reader keeps the old file."""
    exists = target.exists()
    if exists and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only")
    with tempfile.TemporaryDirectory(prefix=".netsplit-", dir=target.parent) as folder:
        draft = Path(folder, "draft")
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if exists:
            shutil.copymode(target, draft)
        os.replace(draft, target)
