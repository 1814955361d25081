"""From the text of an SBML file to one flat document, with the parts of a hierarchical model put in."""

import os
import re
import tempfile
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING
from urllib.parse import unquote

from ..model.errors import ModelError
from .decoding import check_xml, read_text

if TYPE_CHECKING:
    from libsbml import SBMLDocument

MAX_PARTS = 10_000


def read_document(libsbml: ModuleType, text: str, source: str) -> "SBMLDocument":
    document = _parse(libsbml, text, source)
    parts = document.getModel().getPlugin("comp")
    if parts is None or not parts.getNumSubmodels():
        return document
    hierarchy = _Hierarchy(libsbml, document, source)
    if hierarchy.count_parts(hierarchy.top, "", ()) > MAX_PARTS:
        raise ModelError(f"{source}: the model has more than {MAX_PARTS:,} submodels")
    return hierarchy.flatten()


def _parse(libsbml: ModuleType, text: str, source: str) -> "SBMLDocument":
    text = check_xml(text, source)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    namespaces = document.getNamespaces()
    for i in range(namespaces.getNumNamespaces() if document.getLevel() > 2 else 0):
        uri = namespaces.getURI(i)
        package = re.search(r"/level3/version\d/(\w+)/version", uri)
        # A flux balance model declares itself optional, but it has no kinetics to simulate.
        if (
            package
            and package[1] != "comp"
            and (document.getPackageRequired(uri) or package[1] == "fbc")
        ):
            raise ModelError(f"{source}: the SBML package {package[1]!r} is not supported")
    for line, complaint in _errors(document)[:1]:
        raise ModelError(f"{source}, line {line}: {complaint}")
    if document.getModel() is None or document.getLevel() < 2:
        raise ModelError(f"{source}: expected a model in SBML level 2 or 3")
    return document


def _errors(document: "SBMLDocument") -> list[tuple[int, str]]:
    errors = map(document.getError, range(document.getNumErrors()))
    return [
        (
            error.getLine(),
            f"{error.getShortMessage()}: {' '.join(error.getMessage().split())[-400:]}",
        )
        for error in errors
        if error.isError() or error.isFatal()
    ]


class _Hierarchy:
    """libSBML would open any file that a model names. So it sees only copies, of files that we have read."""

    def __init__(self, libsbml: ModuleType, document: "SBMLDocument", source: str) -> None:
        self.libsbml, self.source = libsbml, source
        self.folder = Path(source).absolute().parent.resolve()
        self.top = self.folder / Path(source).name
        self.documents, self.names = {self.top: document}, {self.top: source}
        self.links: dict[tuple[Path, str], Path] = {}  # the file of each external definition in use
        self.counts: dict[tuple[Path, str], int] = {}

    def count_parts(self, path: Path, name: str, within: tuple[tuple[Path, str], ...]) -> int:
        """Of a model in a file, or of its main one. The files that it needs are read on the way."""
        key, document = (path, name), self.documents[path]
        if key in within or len(within) > 100:
            raise ModelError(f"{self.names[path]}: the model {name!r} is a part of itself")
        if key not in self.counts:
            package, model, needed = document.getPlugin("comp"), document.getModel(), []
            if name and package and (external := package.getExternalModelDefinition(name)):
                self.links[key] = self._read(path, external.getSource())
                needed = [(self.links[key], external.getModelRef())]
            else:
                if name not in ("", model.getId()):
                    model = package and package.getModelDefinition(name)
                if model is None:
                    raise ModelError(f"{self.names[path]}: there is no model {name!r}")
                if parts := model.getPlugin("comp"):
                    needed = [(path, part.getModelRef()) for part in parts.getListOfSubmodels()]
            self.counts[key] = 1 + sum(self.count_parts(*part, (*within, key)) for part in needed)
        return self.counts[key]

    def _read(self, referrer: Path, reference: str) -> Path:
        relative = unquote(re.sub(r"^file:(//)?", "", reference)).replace("\\", "/")
        path = Path(os.path.realpath(referrer.parent / relative.replace("\0", "")))
        if re.match(r"[a-zA-Z][\w+.-]*:", relative) or not path.is_relative_to(self.folder):
            raise ModelError(
                f"{self.names[referrer]}: the external model {reference!r} is not read, since it is not "
                "in the model's folder; put it there, and give its file name as the source"
            )
        if path not in self.documents:
            name = os.path.join(os.path.dirname(self.source), path.relative_to(self.folder))
            if not path.is_file():
                raise ModelError(f"{self.names[referrer]}: there is no file {name}, which it needs")
            self.documents[path], self.names[path] = (
                _parse(self.libsbml, read_text(path), name),
                name,
            )
        return path

    def flatten(self) -> "SBMLDocument":
        copies = {path: f"part-{number}.xml" for number, path in enumerate(self.documents)}
        with tempfile.TemporaryDirectory() as folder:
            for path, document in self.documents.items():
                package = document.getPlugin("comp")
                for i in reversed(
                    range(package.getNumExternalModelDefinitions() if package else 0)
                ):
                    external = package.getExternalModelDefinition(i)
                    if target := self.links.get((path, external.getId())):
                        external.setSource(copies[target])
                        external.unsetMd5()
                    else:
                        package.removeExternalModelDefinition(i)
                for i in reversed(range(package.getNumModelDefinitions() if package else 0)):
                    if (path, package.getModelDefinition(i).getId()) not in self.counts:
                        package.removeModelDefinition(i)
                self.libsbml.writeSBMLToFile(document, os.path.join(folder, copies[path]))
            document, options = self.documents[self.top], self.libsbml.ConversionProperties()
            document.setLocationURI("file:" + os.path.join(folder, copies[self.top]))
            options.addOption("flatten comp", True)
            options.addOption("basePath", folder)
            if document.convert(options) == self.libsbml.LIBSBML_OPERATION_SUCCESS:
                return document
        document.getErrorLog().removeAll(self.libsbml.CompFlatModelNotValid)  # it names no cause
        complaint = " ".join(complaint for _, complaint in _errors(document)[:3])
        for path, copy in copies.items():
            complaint = complaint.replace(folder + os.sep, "").replace(copy, self.names[path])
        raise ModelError(f"{self.source}: its submodels cannot be put together. {complaint}")
