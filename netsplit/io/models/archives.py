"""COMBINE archives. Their files are read in memory, and none is ever written to disk."""

import functools
import io
import posixpath
import re
import zipfile
from urllib.parse import unquote

from ...model.errors import ModelError
from ...model.writing import some_of
from ..decoding import check_depth, check_size, check_xml, decode, read_xml, unpack
from . import sedml


def _normal(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).lstrip("/")


class Archive:
    def __init__(self, data: bytes, source: str, encoding: str | None) -> None:
        self._encoding = encoding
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
        return decode(data, place, self._encoding)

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
        if len(models) > 1 and not chosen:
            for name in masters:
                sources = re.findall(
                    r"""<(?:\w+:)?model\s[^>]*\bsource=["']([^"']+)""", self.text(name) or ""
                )
                run = {
                    _normal(posixpath.join(posixpath.dirname(name), unquote(s))) for s in sources
                }
                chosen += [model for model in models if model in run and model not in chosen]
        chosen = chosen or models
        if len(chosen) != 1:
            held = f"{some_of(chosen)}, and no one master; unpack it and load the one you mean"
            raise ModelError(f"{self.source} holds {held if chosen else 'no SBML model'}")
        if chosen[0] not in self._files:
            raise ModelError(f"{self.source}: its manifest names {chosen[0]}, which it lacks")
        return chosen[0]

    def model_text(self, model: str) -> str:
        """Of its SBML file, with the changes that its SED-ML makes. A master SED-ML has the last word."""
        listed = self._manifest()
        names = [name for name, (form, _) in listed.items() if re.search("sed-?ml", form)]
        names = names or [
            name for name in self._files if re.search(r"(?i)(^|/)[^./][^/]*\.sedml$", name)
        ]
        masters = [name for name in names if name in listed and listed[name][1]]
        found: dict[tuple[sedml.AttributeChange, ...], str] = {}
        for name in masters or names:
            if not re.search(r"<(\w+:)?listOfChanges\b", text := self.text(name) or ""):
                continue
            is_ours = functools.partial(self._means, model, name)
            found |= dict.fromkeys(sedml.variants(text, f"{self.source}/{name}", is_ours), name)
        text = self.text(model) or ""
        if len(found) > 1:
            raise ModelError(
                f"{self.source}: {some_of(sorted(set(found.values())))} runs {model} with {len(found)} "
                "different sets of changes; unpack the archive, load its SBML file, and give the values "
                "that you mean in parameters or initial"
            )
        for changes, name in found.items():
            place = f"{self.source}/{model}"
            text = check_depth(check_xml(text, place), place)
            text = sedml.changed(text, changes, f"{self.source}/{name}") if changes else text
        return text

    def _means(self, model: str, referrer: str, source: str) -> bool:
        """A source that names no other file here, such as a URN, is taken for the model."""
        name = _normal(posixpath.join(posixpath.dirname(referrer), unquote(source)))
        return name == model or name not in self._files

    def _manifest(self) -> dict[str, tuple[str, bool]]:
        """The format of each file, and whether it is a master."""
        text = self.text("manifest.xml")
        if text is None:
            return {}
        found = {}
        for content in read_xml(text, f"{self.source}/manifest.xml").iterfind("{*}content"):
            name = _normal(content.get("location", ""))
            master = content.get("master", "").strip().lower() in ("true", "1")
            found[name if name in self._files else unquote(name)] = (
                content.get("format", ""),
                master,
            )
        return found
