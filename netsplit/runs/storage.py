"""What a result needs to be saved by scipy, which is xarray's engine when no other is installed.

It writes netCDF 3, whose whole numbers have 32 bits.
"""

import functools

import numpy as np
import xarray as xr
from scipy.io import netcdf_file


def storable(number: int) -> int | float | str:
    """An attribute that loses no digit."""
    return number if number < 2**31 else float(number) if number <= 2**53 else str(number)


def as_stored(value: object) -> object:
    """The number that `storable` was given. Anything else as it is."""
    large = isinstance(value, float) and value >= 2**31 and value.is_integer()
    digits = isinstance(value, str) and value.isdecimal() and len(value) > 15
    return int(value) if isinstance(value, float | str) and (large or digits) else value


def widen_on_saving(result: xr.DataArray) -> None:
    """Have whole numbers that need more bits saved as floats, if those hold them exactly."""
    for variable in result.variable, *result.coords.variables.values():
        if variable.dtype.kind in "iu" and variable.size:
            if 2**31 <= max(int(np.max(variable.values)), -int(np.min(variable.values))) <= 2**53:
                variable.encoding = {"dtype": "float64"}


class _Name(bytes):
    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> str:
        text = bytes(self).decode("utf-8", "replace")
        wide = "\ufffd" not in text and not _is_latin(text)
        return text if wide else bytes(self).decode(encoding, errors)


def _is_latin(text: str) -> bool:
    return max(text, default="") <= "\xff"


def allow_any_name() -> None:
    """netCDF has its names in UTF-8, but scipy takes them for Latin-1, and so fails on a scan of κ.

    This changes it only for the names that it could not write, or would garble.
    """
    pack, unpack = (getattr(netcdf_file, f"_{verb}_string", None) for verb in ("pack", "unpack"))
    if pack is None or unpack is None:
        return

    @functools.wraps(pack)
    def pack_name(file: netcdf_file, name: str) -> None:
        pack(file, name if _is_latin(name) else name.encode().decode("latin1"))

    @functools.wraps(unpack)
    def unpack_name(file: netcdf_file) -> bytes:
        return _Name(unpack(file))

    netcdf_file._pack_string = pack_name
    netcdf_file._unpack_string = unpack_name
