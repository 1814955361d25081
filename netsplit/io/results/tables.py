"""A result as a table in CSV."""

import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
"""How a cell starts that a spreadsheet would work out."""


def _as_text(label: Hashable) -> Hashable:
    """An apostrophe marks a cell as text."""
    return f"'{label}" if isinstance(label, str) and _FORMULA.match(label) else label


def write_table(result: xr.DataArray, path: Path) -> None:
    """The rows go by position, so labels may repeat and be of any kind."""
    across = next(
        (dim for dim in ("species", "reaction", "entry") if dim in result.coords), "species"
    )
    if across not in result.coords:
        result = result.expand_dims({across: [result.name or "amount"]})
    elif not result[across].ndim:
        result = result.expand_dims(across)
    result = result.transpose(..., *result[across].dims)
    names = result[across].values.tolist()
    dims = result.dims[:-1]
    rows = np.arange(np.prod(result.shape[:-1], dtype=int))
    table = pd.DataFrame(result.values.reshape(len(rows), len(names)))
    places = np.unravel_index(rows, result.shape[:-1]) if dims else ()
    header = []
    every = list(names)
    for column, (dim, place) in enumerate(zip(dims, places, strict=True)):
        labels = pd.Series(result[dim].values)
        if not pd.api.types.is_numeric_dtype(labels):
            labels = pd.Series([_as_text(label) for label in labels], dtype=object)
        table.insert(column, f"dimension {column}", labels.to_numpy()[place])
        header.append(f"{dim} (scanned)" if dim in names else dim)
        every += [dim, *labels]
    # Excel takes a file with no mark for the local code page, and most other programs want none.
    encoding = "utf-8" if all(str(label).isascii() for label in every) else "utf-8-sig"
    header = [str(_as_text(name)) for name in (*header, *names)]
    table.to_csv(path, header=header, index=False, encoding=encoding)
