"""From the bytes of a file, however it was saved, to its lines or to XML that is safe to parse."""

import bz2
import codecs
import contextlib
import gzip
import io
import os
import re
from collections.abc import Callable
from typing import IO
from xml.parsers import expat

from ..model.errors import ModelError, warn

MAX_BYTES = 500_000_000
MAX_DEPTH = 1000
_BEFORE_A_COMMENT = (
    r"^(?:[^#!\n]|(?<=\w)!(?=\d))*?"  # in CHEMKIN ! starts one, and in BioNetGen a bond
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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


def decode(data: bytes, name: str, remedy: str = "save the file as UTF-8") -> str:
    """Text in UTF-8, UTF-16, UTF-32, what its XML declaration says, or the Western code page."""
    encodings = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and 4 * data[:400].count(0) > len(data[:400]):
        encodings = ["utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"]
    declared = re.findall(rb"""\A\s*<\?xml[^>]*encoding=["']([\w-]+)""", data[:200])
    for encoding in encodings or ["utf-8-sig", *map(bytes.decode, declared)]:
        with contextlib.suppress(UnicodeError, LookupError):
            if "\0" not in (text := data.decode(encoding)):
                return text
    text = data.decode("cp1252", "replace")
    if encodings or "\0" in text or re.search(rf"(?m){_BEFORE_A_COMMENT}\ufffd", text):
        raise ModelError(f"{name} is not a text file, or its encoding is unknown; {remedy}")
    # Western words hardly have three accented letters in a row, or the pairs that UTF-8 gives.
    garbled = r"([^\x00-\x7f\xa0]{3,20}|[Â-ÅÎ-Ñ][^\x00-\x7fÀ-ÿ])"
    if odd := re.search(f"(?m){_BEFORE_A_COMMENT}{garbled}", text):
        found = f"{name} is not UTF-8, and as Western Windows text it has {odd[1]!r}"
        warn(f"{found}; if that is garbled, {remedy}", UserWarning)
    return text


def decode_as(data: bytes, name: str, encoding: str) -> str:
    """Text in the encoding that the user names."""
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(f"{name}, line {line}: this is not text in {encoding}") from None
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"encoding must name a text encoding, not {encoding!r}") from None
    if "\0" in text:
        raise ModelError(f"{name} is not text in {encoding}")
    with contextlib.suppress(UnicodeError):
        if not data.isascii() and data.decode("utf-8-sig") != text.removeprefix("\ufeff"):
            warn(f"{name} is read as {encoding}, but looks like UTF-8", UserWarning)
    return text


def read_text(path: str | os.PathLike[str]) -> str:
    return decode(read_bytes(path), os.fspath(path))


def plain_lines(text: str) -> str:
    """With one kind of line end, and without the marks that editors leave and people cannot see."""
    for mark in "\ufeff\u200b\u2060":
        text = text.replace(mark, "")
    for ending in "\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029":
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


def _parse_xml(parser: expat.XMLParserType, text: str, source: str) -> None:
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"{source}: this is not well-formed XML: {error}") from None
