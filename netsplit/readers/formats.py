"""Which reader a file needs, told from its content."""

import os
import re

from ..model.errors import ModelError
from ..model.model import Model
from .bionetgen import read_net
from .decoding import read_text, split_lines
from .mechanisms import bundled, read_chemkin, read_yaml
from .sbml import read_sbml
from .text import read_model


def load(path: str | os.PathLike[str], *, thermo: str | os.PathLike[str] | None = None) -> Model:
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
    if not os.path.exists(name):
        name = bundled(name) or name
    text = "\n".join(split_lines(read_text(name)))

    def has(pattern: str) -> bool:
        return bool(re.search(rf"(?im)^[^\S\n]*(?:{pattern})", text[:300_000]))

    if has(r"elem(ents)?\b(?!.*[=:@;])") and has(r"spec(ies)?\b(?!.*[=:@;])"):
        return read_chemkin(text, name, thermo)
    if thermo is not None:
        raise ModelError(f"thermo= is for CHEMKIN mechanisms, and {name} is not one")
    if re.match(r"\s*<[?!a-zA-Z]", text):
        return read_sbml(text, name)
    if has(r"phases[^\S\n]*:(?!=)"):
        return read_yaml(text, name)
    if has(r"begin[^\S\n]+(parameters|species|reactions)\b"):
        return read_net(text, name)
    return read_model(text, name)
