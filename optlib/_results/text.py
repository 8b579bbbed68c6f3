"""From a file to its bytes, and from bytes to text."""

import io
import os
from pathlib import Path

import chardet

MAX_FILE_BYTES = 1_000_000_000
MAX_LINE_BYTES = 10_000_000


class NoRuns(ValueError):
    """The file is something other than results. In a folder or a workbook, it is passed over."""


def refuse_size(path: str | Path, size: int) -> None:
    """Refuse a file past the limit."""
    if size > MAX_FILE_BYTES:
        raise ValueError(f"{path}: over the limit of {MAX_FILE_BYTES // 10**6:,} MB for a file; split it")


def read_bytes(path: str | Path) -> bytes:
    """A file's or a pipe's content, refused as soon as it or a line passes its limit."""
    content = io.BytesIO()
    try:
        refuse_size(path, os.stat(path).st_size)
        with open(path, "rb") as file:
            while block := file.read(MAX_LINE_BYTES):
                content.write(block)
                refuse_size(path, content.tell())
                if len(block) == MAX_LINE_BYTES and b"\n" not in block and b"\r" not in block:
                    raise ValueError(f"{path}: over the limit of 10 MB for a line; put one run in each line")
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    return content.getvalue()


def encoding_of(data: bytes) -> str | None:
    """Python's name for the likeliest encoding, such as "ascii", "utf-8" or "cp1252". None if binary."""
    # chardet would say the same, but only after it has loaded 27 MB of models.
    if data.isascii() and b"\0" not in data:
        return "ascii"
    era = chardet.EncodingEra.MODERN_WEB
    return chardet.detect(data, encoding_era=era, max_bytes=len(data) + 1, compat_names=False)["encoding"]


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, with "\\n" for every line end and no byte-order marks. ValueError if it is not text."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding or encoding_of(data) or "utf-8").read()
    # Joined files have a mark each, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a")
