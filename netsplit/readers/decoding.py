"""From the bytes of a file, however it was saved, to its lines or to XML that is safe to parse."""

import codecs
import os
import re
from xml.parsers import expat

from ..model.errors import ModelError, warn

MAX_BYTES, MAX_DEPTH = 500_000_000, 1000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ModelError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_size(name, size)
            data = file.read(size or MAX_BYTES + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        if isinstance(error, ModelError):
            raise
        raise ModelError(f"cannot read {name[:200]}: {getattr(error, 'strerror', error)}") from None
    check_size(name, len(data))
    encodings = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and 4 * data[:400].count(0) > len(data[:400]):
        encodings = ["utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                _check_western(text, name)
            return text
    raise ModelError(f"{name} is not a text file, or its encoding is unknown; save it as UTF-8")


def _check_western(text: str, name: str) -> None:
    """Western words hardly have three accented letters in a row, or the pairs that UTF-8 gives."""
    pattern = r"^[^#\n]*?([^\x00-\x7f\xa0]{3,20}|[Â-ÅÎ-Ñ][^\x00-\x7fÀ-ÿ])"
    if odd := re.search(pattern, text, re.MULTILINE):
        remedy = "if that is garbled, save the file as UTF-8"
        found = f"{name} is not UTF-8, and as Western Windows text it has {odd[1]!r}"
        warn(f"{found}; {remedy}", UserWarning)


def split_lines(text: str) -> list[str]:
    """Lines, whatever ends them, without the marks that editors leave and people cannot see."""
    for mark in "\ufeff\u200b\u2060":
        text = text.replace(mark, "")
    for ending in "\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029":
        text = text.replace(ending, "\n")
    return text.removesuffix("\x1a").split("\n")


def check_xml(text: str, source: str) -> str:
    """The text without its declaration, if it is well-formed XML with no entities of its own."""
    parser, depth = expat.ParserCreate(), 0

    def refuse(*_: object) -> None:
        raise ModelError(
            f"{source}, line {parser.CurrentLineNumber}: XML entities are not expanded; remove the DOCTYPE"
        )

    def nest(step: int) -> None:
        nonlocal depth
        depth += step
        if depth > MAX_DEPTH:
            raise ModelError(
                f"{source}, line {parser.CurrentLineNumber}: elements are nested more than {MAX_DEPTH} deep"
            )

    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = lambda *_: nest(1), lambda *_: nest(-1)
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"{source}: this is not well-formed XML: {error}") from None
    return text
