"""From a path to bytes or text: unpacking, size limits and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

from bwk_gym.data.reading.cells import pa
from bwk_gym.support.aliases import PathLike

MOST_BYTES = 2**29

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_ZIPPED = {"xl/workbook.bin": "a binary Excel workbook", "content.xml": "an OpenDocument file"}
_ZIPPED |= {"word/document.xml": "a Word document", "Index/Document.iwa": "an Apple Numbers file"}
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def split_sheet(path: str) -> tuple[str, str | None]:
    """From book.xlsx#Sales to the file and its sheet. A file's own name may hold a # too."""
    cuts = [place for place, character in enumerate(path) if character == "#"]
    for cut in [] if os.path.exists(os.path.expanduser(path)) else cuts:  # noqa: PTH110, PTH111
        if os.path.isfile(os.path.expanduser(path[:cut])):  # noqa: PTH111, PTH113
            return path[:cut], path[cut + 1 :]
    return path, None


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unpacked if it is compressed. A workbook is returned as it is."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"Give the path of a file, not {path!r}.")
    file = Path(path).expanduser()
    if not file.exists() or file.is_dir():
        raise FileNotFoundError(f"There is no file at {path}; check the path.")
    check_size(path, file.stat().st_size)
    with file.open("rb") as stream:
        content = stream.read(MOST_BYTES + 1)
    try:
        if content.startswith(b"PK\x03\x04"):
            content = _unzip(path, content)
        for magic, unpack in _UNPACKERS.items():
            if content.startswith(magic):
                content = unpack(io.BytesIO(content)).read(MOST_BYTES + 1)
                break
    except (
        EOFError,
        OSError,
        RuntimeError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(f"{path} cannot be unpacked ({error}); get a fresh copy.") from error
    check_size(path, len(content))
    return content


def _unzip(path: PathLike, content: bytes) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_size(path, sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in archive.namelist():
        return content
    for member in _ZIPPED.keys() & archive.namelist():
        raise unsupported(path, _ZIPPED[member])
    # macOS adds hidden companions to every archive.
    names = [n for n in archive.namelist() if not n.endswith("/") and Path(n).name[0] != "."]
    if len(names) != 1:
        raise ValueError(f"{path} holds {len(names)} files; unzip it and give the one to read.")
    return archive.read(names[0])


def unsupported(path: PathLike, kind: str) -> ValueError:
    return ValueError(
        f"{path} is {kind}, which is not supported; export it as CSV, or pass a DataFrame."
    )


def check_size(path: PathLike, size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"{path} holds more than {MOST_BYTES // 2**20} MiB once unpacked; "
            "keep only the rows and columns that you need."
        )


def open_text(path: PathLike, content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(as_utf8(path, content)), "utf-8", newline="")


def as_utf8(path: PathLike, content: bytes) -> bytes:
    """Text is read by its byte-order mark, else as UTF-8 where valid, else as Windows-1252."""
    if content.isascii() and b"\0" not in content:
        return content
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    head = content[:4096]
    if not encodings and head.count(0) > len(head) // 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            if "\0" not in (text := content.decode(encoding)):
                is_utf8 = encoding == "utf-8-sig"
                return content.removeprefix(codecs.BOM_UTF8) if is_utf8 else text.encode()
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig":
                _refuse_damaged_utf8(path, content, error.start)
    if 0 < content.count(0) <= max(len(content) // 10_000, 1) and b"\n" in head:
        row = content.count(b"\n", 0, content.index(0)) + 1
        raise ValueError(f"{path}, row {row}: it holds a NUL byte, which is not text; remove it.")
    raise ValueError(f"{path} is not text in a known encoding; save it as CSV in UTF-8.")


def _refuse_damaged_utf8(path: PathLike, content: bytes, position: int) -> None:
    """Windows-1252 text almost never holds valid UTF-8 beyond ASCII, so much of it is a sign."""
    text = content.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if beyond_ascii > 2 * text.count("\ufffd"):
        row = content.count(b"\n", 0, position) + 1
        raise ValueError(f"{path}, row {row}: a byte here is not UTF-8, as the rest is; retype it.")
