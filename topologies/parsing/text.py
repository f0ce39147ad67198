"""From bytes to text, and from text to numbers: the one place that deals with their spelling."""

import codecs
import re
import unicodedata
from math import isfinite
from pathlib import Path

from topologies import limits
from topologies.errors import BadLine, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV UTF-8",
    b"\xd0\xcf\x11\xe0": "an Office document. Save the sheet as CSV UTF-8",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
}
_LOOK_ALIKES = {0xA0: " ", 0x2007: " ", 0x202F: " ", 0x200B: "", 0x2060: "", 0xFEFF: ""}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]+)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def read_text(path: Path, encoding: str | None = None, limit: int = limits.FILE_BYTES) -> str:
    """Return a file's text, with newlines as line ends. Raises BadLine."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1) if path.stat().st_size <= limit else None
    except (OSError, ValueError) as error:
        raise BadLine(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    if data is None or len(data) > limit:
        raise BadLine(f"the file is larger than the limit, {limit // 2**20} MiB")
    for magic, what in _PACKED.items():
        if data.startswith(magic):
            raise BadLine(f"the file is {what}")
    text = _decode(data, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise BadLine("the file is not text")
    if not text.strip():
        raise BadLine("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, given: str | None) -> str:
    encoding = _marked(data) or given or _declared(data) or "utf-8"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding != "utf-8":
            raise BadLine(f"the text is not valid {encoding}", line) from None
        near = data[max(0, error.start - 12) : error.start + 12].decode("cp1252", "replace")
        word = max(near.split(), key=lambda part: not part.isascii(), default=near)
        raise BadLine(
            f"the text is not UTF-8, and does not say which code page it is in (as cp1252 it "
            f"reads {word!r}). Save it as UTF-8, or give its encoding, such as cp1252",
            line,
        ) from None
    except (LookupError, ValueError):
        raise BadLine(f"unknown encoding {quoted(encoding)}") from None


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero half of each ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > max(len(data[:400]) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared(data: bytes) -> str | None:
    declared = _DECLARED.match(data[:400])
    if not declared:
        return None
    try:
        # Editors save as UTF-8 and leave the declaration. Other text is hardly ever valid UTF-8.
        data.decode("utf-8")
    except UnicodeDecodeError:
        name = declared[1].decode().lower()
        return None if name.startswith("utf") else name
    return None


def tidy(name: str) -> str:
    """Trim a name, and give spaces and accented letters their one usual spelling."""
    if name.isascii():
        return name.strip()
    return unicodedata.normalize("NFC", name.translate(_LOOK_ALIKES).strip())


def fold(key: str) -> str:
    """Return what is left of a key or a header without its case and punctuation."""
    return "_".join(re.findall(r"[^\W_]+", key.casefold())) or key


def decimal_mark(text: str) -> str | None:
    """Return the point or comma in a number, if it cannot be a thousands separator."""
    if _NUMBER.fullmatch(text) and not _GROUPED.fullmatch(text):
        return next((mark for mark in ".," if mark in text), None)
    return None


def number(text: str, decimal: str = ".") -> float:
    """Read a finite number. `decimal` is the mark that the file is known to use, or ""."""
    text = text.strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        if text.casefold().lstrip("+-.") in ("nan", "inf", "infinity"):
            raise ValueError(f"{text} is not a finite number")
        # Only grouping can simply be left out. A unit or a prefix changes the value.
        hint = "; write it with no grouping" if re.fullmatch(r"[0-9][0-9.,' _]*", text) else ""
        raise ValueError(f"{quoted(text)} is not a number{hint}")
    if _GROUPED.fullmatch(text) and text[-4] != decimal:
        whole, rest = text[:-4], text[-3:]
        raise ValueError(
            f"{text} is ambiguous: the mark may be decimal or may group thousands. "
            f"Write {whole}{rest} or {text}0"
        )
    value = float(text.replace(",", "."))
    if not isfinite(value):
        raise ValueError(f"{quoted(text)} is not a finite number")
    return value
