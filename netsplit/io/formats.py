"""Which reader a file needs, told from its content."""

import os
import re

from ..model.errors import ModelError
from ..model.model import Model
from .decoding import decode, plain_lines, read_bytes
from .mechanisms.chemkin import read_chemkin
from .mechanisms.yaml import bundled, read_yaml
from .models.archives import Archive
from .models.bionetgen import read_net
from .models.sbml import read_sbml
from .models.text import read_model


def load(
    path: str | os.PathLike[str],
    *,
    thermo: str | os.PathLike[str] | None = None,
    phase: str | None = None,
    encoding: str | None = None,
) -> Model:
    """Read a model from a file. The format is told from the content, not from the extension.

    Parameters
    ----------
    path : path
        Model text, a BioNetGen .net file, SBML, Cantera YAML or CHEMKIN, perhaps gzipped; or a
        COMBINE archive. The name of a mechanism that comes with Cantera, such as "gri30.yaml",
        also works.
    thermo : path, optional
        The thermodynamic data of a CHEMKIN mechanism, if it is in a file of its own.
    phase : str, optional
        The name of a phase in Cantera YAML. The default is the first.
    encoding : str, optional
        Such as "cp1251" or "shift_jis". UTF-8, marked UTF-16 and Western Windows text need none.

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
    for option, value in ("load", path), ("thermo=", "" if thermo is None else thermo):
        if not isinstance(value, str | os.PathLike):
            raise ModelError(f"{option} takes the path of a file, not {type(value).__name__}")
    if phase is not None and not (isinstance(phase, str) and phase):
        raise ModelError(f"phase= takes the name of a phase, not {phase!r}")
    name = os.fspath(path)
    if not os.path.exists(name):
        name = bundled(name) or name
    data = read_bytes(name)
    archive = Archive(data, name, encoding) if data.startswith((b"PK\3\4", b"PK\5\6")) else None
    text = "" if archive else plain_lines(decode(data, name, encoding))
    del data
    form = "SBML" if archive else _format_of(text)
    for option, given, owner in ("thermo", thermo, "CHEMKIN"), ("phase", phase, "YAML"):
        if given is not None and form != owner:
            raise ModelError(f"{option}= is for {owner} mechanisms, and {name} is not one")
    if form == "CHEMKIN":
        return read_chemkin(text, name, thermo, encoding)
    if form == "YAML":
        return read_yaml(text, name, phase, encoding)
    if form == "SBML":
        return read_sbml(archive or text, name)
    return read_net(text, name) if form == "net" else read_model(text, name)


def _format_of(text: str) -> str:
    """From all of the text, so that no header of comments can mislead, however long."""
    if re.match(r"\s*<[?!a-zA-Z]", text):
        return "SBML"
    if re.search(r"""(?m)^ *["']?phases["']?[^\S\n]*:(?!=)""", text):
        return "YAML"
    # Each statement of model text has one of these signs, and each keyword here has none.
    plain = r"(?![^\n!#]*[=:@;~])"
    if re.search(rf"(?im)^[^\S\n]*begin[^\S\n]+(parameters|species|reactions)\b{plain}", text):
        return "net"
    if re.search(rf"(?im)^[^\S\n]*(elem(ents?)?|spec(ies)?)\b{plain}", text):
        if re.search(rf"(?im)^[^\S\n]*(end|ther(m|mo)?|reac(tions?)?)\b{plain}|\send\s*$", text):
            return "CHEMKIN"
    return "text"
