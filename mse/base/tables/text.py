"""From a file's bytes to text: decompression, encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib

from mse.base.errors import InputError
from mse.base.size_limits import MAX_FILE_BYTES

from .source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old-style (.xls) or password-protected workbook",
    b"PK\x03\x04": "a zip archive or a workbook",
    b"%PDF-": "a PDF document",
    b"RDX2\n": "an R data file",
    b"RDX3\n": "an R data file",
    b"X\n\0\0": "an R data file",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
}
# What each byte that is not UTF-8 means in Windows' Western code page, keyed by its surrogate escape.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


class Caution(str):
    """A note on something assumed. Where notes are not shown, it is raised as a warning."""


def shown(cell: object, most: int = 40) -> str:
    """A cell or a name, quoted and cut short for a message."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(cell))
    return f"'{text}'" if len(text) <= most else f"'{text[:most]}...'"


def too_large(name: str) -> InputError:
    """The refusal of a file that expands past the limit."""
    return InputError(f"{name} expands to more than the limit of {MAX_FILE_BYTES // 2**20} MB")


def unpacked(source: Source) -> bytes:
    """The content, decompressed if it is gzip."""
    if not source.content.startswith(b"\x1f\x8b"):
        return source.content
    out = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(source.content)) as file:
            while part := file.read(2**22):
                if out.tell() + len(part) > MAX_FILE_BYTES:
                    raise too_large(source.name)
                out.write(part)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source.name} is a damaged or incomplete gzip file; copy it again") from None
    return out.getvalue()


def _declared(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def as_utf8(name: str, content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Text as UTF-8 with plain line ends, and without byte-order marks, colour codes or padding."""
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"{name} is {kind}; save the data as CSV or as an unprotected .xlsx")
    if encoding := encoding or _declared(content):
        try:
            content = content.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{name} is not valid {encoding} text; give its --encoding, or save it as UTF-8") from None
    head = content[:4096]
    if len(_CONTROL.findall(head.replace(b"\0", b""))) > 2 + len(head) / 50:
        raise InputError(f"{name} is not a text file or a workbook; save the data as CSV or .xlsx")
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            notes.append(
                Caution(f"{name}, line {line}: not UTF-8, so read as cp1252; if names look wrong, give --encoding")
            )
            content = content.decode(errors="surrogateescape").translate(_WESTERN).encode()
        content = content.replace(codecs.BOM_UTF8, b"")
    if b"\x1b" in content:
        content = re.sub(rb"\x1b\[[0-9;]*m", b"", content)
    if b"\0" in content and (hole := re.search(rb"[0-9.]\0+[0-9.]", content)):
        line = content.count(b"\n", 0, hole.start()) + 1
        raise InputError(f"{name}, line {line}: a number holds zero bytes, so the file is damaged; copy it again")
    content = content.replace(b"\0", b"").replace(b"\x1a", b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def read_text(source: Source, encoding: str | None = None) -> str:
    """The text of a file, which may be gzipped and in any usual encoding. Every line ends in a line feed alone."""
    return as_utf8(source.name, unpacked(source), encoding, []).decode()


def opening(source: Source) -> str:
    """The first few thousand characters, roughly decoded, by which a format is recognised. It never fails."""
    head = source.content[: 2**16]
    if head.startswith(b"\x1f\x8b"):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, 2**13)
        except zlib.error:
            return ""
    text = head[: 2**13].decode(_declared(head) or "utf-8-sig", "replace")
    return re.sub(r"\r*\n|\r", "\n", text)
