"""Loading a local file within the size limit, and decoding its bytes."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from typing import IO, Any

from .._utils import LIMITS, check_limit
from ._words import count_known_labels

Source = str | os.PathLike[str] | IO[Any]

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.:-]+://")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (1250, 1251, 1254, 936, 932, 949, 950, 1253, 1255, 1256, 1257, 874)
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_CHUNK = 2**24


def name_of(source: Source) -> str:
    """Name a file for messages."""
    name = source if isinstance(source, str | os.PathLike) else None
    name = name or getattr(source, "name", None)
    return os.fsdecode(name) if isinstance(name, str | os.PathLike) else "the file"


def load(source: Source) -> bytes | str:
    """Return the content of a path or an open file, unpacked if it is compressed."""
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(os.fsdecode(source))
        if _URL.match(path):
            raise ValueError("path must be a local file, not a URL; download it first.")
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_limit("The size", size, "file bytes")
            content = _read(file, size)
    elif hasattr(source, "read"):
        content = _read(source)
    else:
        raise TypeError(
            f"path must be a path or an open file; got {type(source).__name__}."
        )
    try:
        return content if isinstance(content, str) else _unpack(content)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"The archive cannot be unpacked: {error}.") from error


def _read(file: Any, expected: int = 0) -> Any:
    """Read a stream, stopping once it passes the limit.

    A file of the ``expected`` size comes as one chunk, which needs no joining.
    """
    chunks, size = [], 0
    while chunk := file.read(min(max(_CHUNK, expected), LIMITS["file bytes"] + 1)):
        size += len(chunk)
        check_limit("The size so far", size, "file bytes")
        chunks.append(chunk)
    return chunks[0][:0].join(chunks) if chunks else b""


def _unpack(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        return _read(gzip.GzipFile(fileobj=io.BytesIO(content)))
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_limit("The unpacked size", size, "file bytes")
        names = [n for n in archive.namelist() if not re.search("/$|^__MACOSX", n)]
        if {"[Content_Types].xml", "mimetype"}.intersection(names):  # a workbook
            return content
        if len(names) != 1:
            raise ValueError(
                f"A zip archive must hold one file, but this holds {len(names)}; "
                "unpack it, or save the table as CSV or xlsx."
            )
        return archive.read(names[0])


def decode(content: bytes, encoding: str | None, labels: Iterable[str]) -> str:
    """Decode by ``encoding``, a byte-order mark, UTF-8 or a code page, in that order.

    Dates and numbers are the same bytes in every code page, so a wrong guess can
    only misspell a label. The code page is the Western one, unless another spells
    more of ``labels``, or else more words that headers are known to use.
    """
    if encoding is None:
        encoding = next(
            (v for k, v in _BYTE_ORDER_MARKS.items() if content.startswith(k)), None
        )
    head = content[:4096]
    # In UTF-16, every other byte of ASCII text is zero.
    if encoding is None and head.count(0) > len(head) / 3:
        little = head[1::2].count(0) > head[::2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    if encoding is not None:
        try:
            return content.decode(encoding)
        except LookupError:
            raise ValueError(
                f"encoding={encoding!r} is not a known encoding."
            ) from None
        except UnicodeError as error:
            raise ValueError(
                f"The file is not text in {encoding} ({error}); give its encoding=."
            ) from None
    try:
        return content.decode()
    except UnicodeError:
        pass
    # Only the bytes that are not UTF-8 are read as cp1252, since a file that was
    # joined from several may mix the two.
    western = _UNDECODED_BYTE.sub(
        lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
        content.decode(errors="surrogateescape"),
    )
    head = head[: head.rfind(b"\n") + 1] or head

    def score(text: str) -> tuple[int, int]:
        asked = sum(label.casefold() in text.casefold() for label in labels)
        return asked, count_known_labels(text) * ("\ufffd" not in text)

    page = max(_CODE_PAGES, key=lambda page: score(head.decode(f"cp{page}", "replace")))
    if score(head.decode(f"cp{page}", "replace")) > score(western[: len(head)]):
        return content.decode(f"cp{page}", "replace")
    return western
