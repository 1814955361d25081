"""From the text of an SBML file to one flat document, with the parts of a hierarchical model put in."""

import os
import re
import tempfile
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING
from urllib.parse import unquote

from ...model.errors import ModelError
from ...model.faults import Faults
from ..decoding import check_depth, check_xml, read_text
from .archives import Archive
from .sbml_faults import PACKAGE, Bare, Fault, faults_of

if TYPE_CHECKING:
    from libsbml import SBMLDocument

MAX_PARTS = 10_000
_PROSE = re.compile(
    r"(?s)<(?:!--.*?-->|!\[CDATA\[.*?]]>|\?.*?\?>|"
    r"(notes|annotation)(?:\s[^<>]*)?(?<!/)>[^<]*+(?:<(?!/\1\s*>)[^<]*+)*+</\1\s*>)"
)
"""Notes and annotations, which take libSBML most of its time. A comment may hold such tags, and is passed."""


def _blank(found: re.Match[str]) -> str:
    """Its line breaks alone, if it surely ends where it seems to, and holds nothing that we read."""
    text = found[0]
    tag = found[1]
    marks = "<!", "<?", f"<{tag}", "wiki/Derivative", "netsplit"
    if not tag or any(map(text[1:].__contains__, marks)):
        return text
    return "\n" * text.count("\n")


def read_document(
    libsbml: ModuleType, content: str | Archive, source: str, faults: Faults
) -> tuple["SBMLDocument", str]:
    """Also the name of its file, which may be inside an archive."""
    hierarchy = _Hierarchy(libsbml, content, source, faults)
    document = hierarchy.documents[hierarchy.top]
    parts = document.getModel().getPlugin("comp")
    if parts is not None and parts.getNumSubmodels():
        if hierarchy.count_parts(hierarchy.top, "", ()) > MAX_PARTS:
            raise ModelError(f"{hierarchy.source}: the model has more than {MAX_PARTS:,} submodels")
        document = hierarchy.flatten()
    return document, hierarchy.source


def _parse(libsbml: ModuleType, text: str, source: str, faults: Faults) -> "SBMLDocument":
    def read(xml: str) -> "SBMLDocument":
        return libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + xml)

    def harmful(document: "SBMLDocument") -> list[Fault]:
        return [fault for fault in faults_of(document) if not fault.harmless]

    text = check_xml(text, source)
    whole = document = read(check_depth(_PROSE.sub(_blank, text), source))
    if faults_of(document):
        whole = document = read(check_depth(text, source))
    _check_packages(document, text, source, faults)
    if harmful(document):
        document = read(Bare(text, units=True).text)
        if harmful(document) and (left := harmful(read(Bare(text, units=False).text))):
            raise ModelError(f"{source}, line {left[0].line}: {left[0]}")
    model = whole.getModel()
    if model is None or document.getModel() is None or document.getLevel() < 2:
        raise ModelError(f"{source}: expected a model in SBML level 2 or 3")
    for fault in faults_of(whole):
        faults.add("faults outside its maths are ignored", f"line {fault.line}: {fault.title}")
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            faults.add("its constraints are not checked", f"line {constraint.getLine()}")
    document.getErrorLog().clearLog()
    return document


def _check_packages(document: "SBMLDocument", text: str, source: str, faults: Faults) -> None:
    namespaces = document.getNamespaces()
    model = document.getModel()
    if namespaces and model and document.getLevel() > 2:
        for i in range(namespaces.getNumNamespaces()):
            uri = namespaces.getURI(i)
            package = "".join(PACKAGE.findall(uri))
            if package == "fbc":  # it calls itself optional, but stands in for the kinetic laws
                needed = not all(one.isSetKineticLaw() for one in model.getListOfReactions())
                needed |= not model.getNumReactions()
            elif package in ("", "comp") or not document.getPackageRequired(uri):
                continue
            else:
                needed = package in Bare(text, units=True).used
            if needed:
                raise ModelError(f"{source}: the SBML package {package!r} is not supported")
            faults.add("packages that its kinetics do not use are ignored", package)


class _Hierarchy:
    """libSBML would open any file that a model names. So it sees only copies, of files that we have read."""

    def __init__(
        self, libsbml: ModuleType, content: str | Archive, source: str, faults: Faults
    ) -> None:
        self.libsbml = libsbml
        self.faults = faults
        if isinstance(content, Archive):  # as a folder that has the path of its file
            self.archive: Archive | None = content
            self.shown = source
            name = content.model()
            self.folder = Path(source).resolve()
            content = content.model_text(name)
        else:
            self.archive = None
            (self.shown, name) = os.path.split(source)
            self.folder = Path(source).absolute().parent.resolve()
        self.top = self.folder / name
        self.source = os.path.join(self.shown, name)
        self.documents = {self.top: _parse(libsbml, content, self.source, faults)}
        self.names = {self.top: self.source}
        self.links: dict[tuple[Path, str], Path] = {}  # the file of each external definition in use
        self.counts: dict[tuple[Path, str], int] = {}

    def count_parts(self, path: Path, name: str, within: tuple[tuple[Path, str], ...]) -> int:
        """Of a model in a file, or of its main one. The files that it needs are read on the way."""
        key = (path, name)
        document = self.documents[path]
        if key in within or len(within) > 100:
            raise ModelError(f"{self.names[path]}: the model {name!r} is a part of itself")
        if key not in self.counts:
            package = document.getPlugin("comp")
            model = document.getModel()
            needed = []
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
            inside = path.relative_to(self.folder).as_posix()
            name = os.path.join(self.shown, inside)
            text = self.archive.text(inside) if self.archive else path.is_file() and read_text(path)
            if not isinstance(text, str):
                raise ModelError(f"{self.names[referrer]}: there is no file {name}, which it needs")
            self.documents[path] = _parse(self.libsbml, text, name, self.faults)
            self.names[path] = name
        return path

    def flatten(self) -> "SBMLDocument":
        copies = {path: f"part-{number}.xml" for number, path in enumerate(self.documents)}
        with tempfile.TemporaryDirectory() as folder:
            for path, document in self.documents.items():
                package = document.getPlugin("comp")
                if package:
                    for i in reversed(range(package.getNumExternalModelDefinitions())):
                        external = package.getExternalModelDefinition(i)
                        if target := self.links.get((path, external.getId())):
                            external.setSource(copies[target])
                            external.unsetMd5()
                        else:
                            package.removeExternalModelDefinition(i)
                    for i in reversed(range(package.getNumModelDefinitions())):
                        if (path, package.getModelDefinition(i).getId()) not in self.counts:
                            package.removeModelDefinition(i)
                self.libsbml.writeSBMLToFile(document, os.path.join(folder, copies[path]))
            document = self.documents[self.top]
            options = self.libsbml.ConversionProperties()
            document.setLocationURI("file:" + os.path.join(folder, copies[self.top]))
            options.addOption("flatten comp", True)
            options.addOption("basePath", folder)
            if document.convert(options) == self.libsbml.LIBSBML_OPERATION_SUCCESS:
                return document
        document.getErrorLog().removeAll(self.libsbml.CompFlatModelNotValid)  # it names no cause
        complaint = " ".join(map(str, faults_of(document)[:3]))
        for path, copy in copies.items():
            complaint = complaint.replace(folder + os.sep, "").replace(copy, self.names[path])
        raise ModelError(f"{self.source}: its submodels cannot be put together. {complaint}")
