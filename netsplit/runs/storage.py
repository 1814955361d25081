"""What lets any of xarray's engines save a result. That of scipy has whole numbers of 32 bits only."""

import numpy as np
import xarray as xr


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
