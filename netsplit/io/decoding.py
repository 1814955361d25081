"""From the bytes of a file, however it was saved, to its lines or to XML that is safe to parse."""

import bz2
import gzip
import io
import os
import re
from collections.abc import Callable
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from ..model.errors import ModelError

MAX_BYTES = 500_000_000
MAX_DEPTH = 1000


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ModelError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, unpacked if it is compressed."""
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
    if data.startswith(b"\x1f\x8b"):
        return unpack(lambda: gzip.GzipFile(fileobj=io.BytesIO(data)), name)
    if re.match(rb"BZh[1-9]1AY&SY", data):
        return unpack(lambda: bz2.BZ2File(io.BytesIO(data)), name)
    return data


def unpack(opener: Callable[[], IO[bytes] | io.BufferedIOBase], name: str) -> bytes:
    """All of a compressed stream. Whatever size it claims, no more than the limit is unpacked."""
    content = io.BytesIO()
    try:
        with opener() as stream:
            while content.tell() <= MAX_BYTES and (part := stream.read(1 << 20)):
                content.write(part)
    except Exception as error:  # each method of compression raises its own kinds
        raise ModelError(f"{name} cannot be unpacked: {error}") from None
    check_size(f"{name}, once unpacked,", content.tell())
    return content.getvalue()


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text in this encoding; or else in Unicode, what its XML declaration says, or Western Windows text."""
    from bs4.dammit import EncodingDetector, UnicodeDammit

    if not data:
        return ""  # UnicodeDammit would log that it has failed
    if encoding is None:
        declared = EncodingDetector.find_declared_encoding(data[:200]) or "utf-8"
        # Any bytes are Latin-1. So a comment in another script does no harm, and nothing is guessed.
        known = ["utf-8", declared, "windows-1252", "latin-1"]
        text = UnicodeDammit(data, user_encodings=known).unicode_markup or ""
    else:
        text = _decode_as(data, name, encoding)
    if "\0" in text:
        raise ModelError(
            f"{name} is not a text file, or its encoding is unknown; name that with encoding=, or save "
            "the file as UTF-8"
        )
    return text


def _decode_as(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(f"{name}, line {line}: this is not text in {encoding}") from None
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"encoding must name a text encoding, not {encoding!r}") from None


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    return decode(read_bytes(path), os.fspath(path), encoding)


def plain_lines(text: str) -> str:
    """With one kind of line end, and without the marks that editors leave and people cannot see."""
    for mark in "\ufeff\u200b\u2060":
        text = text.replace(mark, "")
    for ending in "\r\r\n", "\r\n", "\r", "\u2028", "\u2029":
        text = text.replace(ending, "\n") if ending[0] in text else text
    return text.removesuffix("\x1a")


def split_lines(text: str) -> list[str]:
    return plain_lines(text).split("\n")


def check_xml(text: str, source: str) -> str:
    """The text without its declaration, if it is well-formed XML with no entities of its own."""
    parser = expat.ParserCreate()

    def refuse(*_: object) -> None:
        raise ModelError(
            f"{source}, line {parser.CurrentLineNumber}: XML entities are not expanded; remove the DOCTYPE"
        )

    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    text = re.sub(r"(?s)\A((?>\s+|<!--.*?-->)*+)<\?xml\s[^>]*\?>", r"\1", text)
    _parse_xml(parser, text, source)
    return text


def check_depth(text: str, source: str) -> str:
    """The same XML, if it is shallow enough for a reader that recurses."""
    if text.count("</") < MAX_DEPTH:
        return text
    parser = expat.ParserCreate()
    opened = list[str]()

    def nest(name: str, _: object) -> None:
        opened.append(name)
        if len(opened) > MAX_DEPTH:
            raise ModelError(
                f"{source}, line {parser.CurrentLineNumber}: elements are nested more than {MAX_DEPTH} deep"
            )

    parser.StartElementHandler = nest
    parser.EndElementHandler = lambda _: opened.pop()
    _parse_xml(parser, text, source)
    return text


def read_xml(text: str, source: str) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(check_depth(check_xml(text, source), source))
    except ElementTree.ParseError as error:
        raise ModelError(f"{source}: this is not well-formed XML: {error}") from None


def _parse_xml(parser: expat.XMLParserType, text: str, source: str) -> None:
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"{source}: this is not well-formed XML: {error}") from None
