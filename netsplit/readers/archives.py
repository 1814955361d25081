"""COMBINE archives. Their files are read in memory, and none is ever written to disk."""

import io
import posixpath
import re
import zipfile
from urllib.parse import unquote
from xml.etree import ElementTree

from ..model.errors import ModelError, warn
from ..model.writing import some_of
from .decoding import check_depth, check_size, check_xml, decode, unpack


def _normal(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).lstrip("/")


class Archive:
    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self._unpacked = 0
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise ModelError(f"{source} cannot be unpacked: {error}") from None
        self._files = {
            _normal(one.filename): one for one in self._zip.infolist() if not one.is_dir()
        }

    def text(self, name: str) -> str | None:
        """Of a file in it. The limit of size holds for all that is read together."""
        if name not in self._files:
            return None
        place = f"{self.source}/{name}"
        check_size(f"{self.source}, once unpacked,", self._unpacked + self._files[name].file_size)
        data = unpack(lambda: self._zip.open(self._files[name]), place)
        self._unpacked += len(data)
        return decode(data, place)

    def model(self) -> str:
        """The name of its SBML file: the master, the one that a master SED-ML runs, or the only one."""
        listed = self._manifest()
        models = [name for name, (form, _) in listed.items() if re.search(r"[/+]sbml\b", form)]
        if not models:
            names = (
                name for name in self._files if re.search(r"(?i)(^|/)[^./][^/]*\.(xml|sbml)$", name)
            )
            models = [name for name in names if re.search(r"<(\w+:)?sbml\s", self.text(name) or "")]
        masters = [name for name, (_, master) in listed.items() if master]
        chosen = [name for name in models if name in masters]
        for name in masters if len(models) > 1 and not chosen else []:
            sources = re.findall(
                r"""<(?:\w+:)?model\s[^>]*\bsource=["']([^"']+)""", self.text(name) or ""
            )
            run = {_normal(posixpath.join(posixpath.dirname(name), unquote(s))) for s in sources}
            chosen += [model for model in models if model in run and model not in chosen]
        chosen = chosen or models
        if len(chosen) != 1:
            held = f"{some_of(chosen)}, and no one master; unpack it and load the one you mean"
            raise ModelError(f"{self.source} holds {held if chosen else 'no SBML model'}")
        if chosen[0] not in self._files:
            raise ModelError(f"{self.source}: its manifest names {chosen[0]}, which it lacks")
        for name in (name for name, (form, _) in listed.items() if re.search("sed-?ml", form)):
            if re.search(
                r"<(\w+:)?(change\w+|computeChange|addXML|removeXML)\b", self.text(name) or ""
            ):
                changes = f"the changes that {name} makes to the model are not applied"
                warn(f"{self.source}: {changes}", UserWarning)
        return chosen[0]

    def _manifest(self) -> dict[str, tuple[str, bool]]:
        """The format of each file, and whether it is a master."""
        text = self.text("manifest.xml")
        if text is None:
            return {}
        place = f"{self.source}/manifest.xml"
        try:
            contents = ElementTree.fromstring(check_depth(check_xml(text, place), place)).iterfind(
                "{*}content"
            )
        except ElementTree.ParseError as error:
            raise ModelError(f"{place}: this is not well-formed XML: {error}") from None
        found = {}
        for content in contents:
            name = _normal(content.get("location", ""))
            master = content.get("master", "").strip().lower() in ("true", "1")
            found[name if name in self._files else unquote(name)] = (
                content.get("format", ""),
                master,
            )
        return found
