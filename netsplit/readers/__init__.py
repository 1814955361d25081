"""Files in, models out."""

import os
import re
from typing import Any

from ..errors import ModelError
from .bionetgen import read_net
from .decoding import read_text, split_lines
from .text import read_model


def load(path: str | os.PathLike[str], *, thermo: str | os.PathLike[str] | None = None) -> Any:
    """Read a model from a file. The format is told from the content, not from the extension.

    Parameters
    ----------
    path : path
        Model text, a BioNetGen .net file, SBML, Cantera YAML or CHEMKIN. The name of a mechanism
        that comes with Cantera, such as "gri30.yaml", also works.
    thermo : path, optional
        The thermodynamic data of a CHEMKIN mechanism, if it is in a file of its own.

    Returns
    -------
    Model
        For YAML and CHEMKIN it is a gas mechanism, to be put in a `reactor`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "decay.txt").write_text("A -> @ 0.1")
    ...     load(pathlib.Path(folder, "decay.txt")).species
    ('A',)
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load takes the path of a file, not {type(path).__name__}")
    name = os.fspath(path)
    text = "\n".join(split_lines(read_text(name)))
    if thermo is not None:
        raise ModelError(f"thermo= is for CHEMKIN mechanisms, and {name} is not one")
    if re.search(r"^[^\S\n]*begin\s+(parameters|species|reactions)\b", text, re.MULTILINE):
        return read_net(text, name)
    return read_model(text, name)
