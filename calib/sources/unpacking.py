"""A file's bytes: unpacked, within the size limits, and decoded to text."""

import codecs
import gzip
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from calib.errors import InputError
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above

_BLOCK_BYTES = 1 << 19
_ALWAYS_UNPACKED_BYTES = 20_000_000
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_SIGNATURES = {b"\xd0\xcf\x11\xe0": "xls", b"PAR1": "parquet"}
_WORKBOOK_MEMBERS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


# Latin-1 accents are almost never valid UTF-8, so one pass reads either, however late in the
# file the first accent comes.
codecs.register_error("calib.windows-1252", _as_windows_1252)


class _Limited(io.RawIOBase):
    """Stops an endless line, or a small archive that unpacks without end."""

    def __init__(
        self, stream: IO[bytes] | gzip.GzipFile, packed: IO[bytes], name: str, longest: int
    ) -> None:
        self._stream, self._packed, self._name = stream, packed, name
        self._longest = longest
        self._total = self._line = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(min(len(buffer), _BLOCK_BYTES))
        self._total += len(block)
        last_break = max(block.rfind(b"\n"), block.rfind(b"\r"))
        self._line = self._line + len(block) if last_break < 0 else len(block) - last_break
        refuse_above(size_limits.UNPACKED_BYTES, self._total, "bytes unpacked", self._name)
        refuse_above(self._longest, self._line, "bytes in one line", self._name)
        if self._total > _ALWAYS_UNPACKED_BYTES:
            ratio = self._total / self._packed.tell()
            unit = "bytes unpacked for each byte of its size"
            refuse_above(size_limits.PACKING_RATIO, ratio, unit, self._name)
        buffer[: len(block)] = block
        return len(block)


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_kind(path: Path) -> str:
    """`text`, `json`, `parquet`, `xlsx`, `xlsb`, `xls` or `ods`, by content and not by name."""
    with _readable(path.name):
        signature, size = _signature(path), path.stat().st_size
        kind = _SIGNATURES.get(signature)
        if signature == _ZIP:
            with zipfile.ZipFile(path) as archive:
                names = set(archive.namelist())
                size = sum(member.file_size for member in archive.infolist())
            kind = next((kind for name, kind in _WORKBOOK_MEMBERS.items() if name in names), None)
    if kind is None:
        with open_text(path) as text:
            head = text.read(1 << 12)
        is_json = _JSON.match(head) or (path.suffix.lower() == ".json" and '":' in head)
        return "json" if is_json else "text"
    if kind != "parquet":
        refuse_above(size_limits.WORKBOOK_UNPACKED_BYTES, size, "bytes unpacked", path.name)
    return kind


def read_member(path: Path, name: str) -> bytes:
    """A file within an archive, or nothing if it has none of that name."""
    with _readable(path.name), zipfile.ZipFile(path) as archive:
        return archive.read(name) if name in archive.namelist() else b""


def check_text(path: Path, *, to_its_end: bool = True) -> None:
    """Refuse, in one quick pass, a file that is not text, is too large, or was cut off."""
    with open_text(path) as text:
        head, name = text.read(1 << 16), path.name
    if not head.strip():
        raise InputError(f"{name} is empty. Give a file with a header and a row for each date.")
    if re.match(r"\s*<[!?a-zA-Z]", head):
        raise InputError(f"{name} is a web page or XML, not a table. Get the raw CSV or xlsx file.")
    if "\0" in head or head.startswith("%PDF"):
        raise InputError(
            f"{name} holds binary data, and is neither text nor a workbook. Save it as CSV or xlsx."
        )
    with _open_bytes(path) as stream:
        lines = 0
        while to_its_end and (block := stream.read(_BLOCK_BYTES)):
            lines += block.count(b"\n")
            refuse_above(size_limits.ROWS, lines, "rows", path.name)


def is_packed(path: Path) -> bool:
    return _signature(path).startswith((_GZIP, _ZIP))


@contextmanager
def open_text(
    path: Path, longest_line: int | None = None, encoding: str | None = None
) -> Iterator[IO[str]]:
    """The file as text with plain line ends, whatever its packing and encoding."""
    with _open_bytes(path, longest_line) as stream:
        encoding = encoding or _encoding(stream.peek(256)[:256])
        errors = "calib.windows-1252" if encoding == "utf-8-sig" else "strict"
        yield io.TextIOWrapper(stream, encoding, errors)


@contextmanager
def _open_bytes(path: Path, longest_line: int | None = None) -> Iterator[io.BufferedReader]:
    with _readable(path.name), path.open("rb") as packed:
        longest = longest_line or size_limits.LINE_BYTES
        limited = _Limited(_unpack(packed, path), packed, path.name, longest)
        yield io.BufferedReader(limited, _BLOCK_BYTES)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, UnicodeError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is damaged or cut off. Download or save it again.") from error
    except NotImplementedError as error:  # As Deflate64, which Windows uses for large files.
        raise InputError(f"{name} is packed in a way that calib cannot read. Unpack it.") from error
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the file.") from error


def _signature(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def _unpack(packed: IO[bytes], path: Path) -> IO[bytes] | gzip.GzipFile:
    signature = _signature(path)
    if signature.startswith(_GZIP):
        return gzip.GzipFile(fileobj=packed, mode="rb")
    if signature != _ZIP:
        return packed
    archive = zipfile.ZipFile(packed)
    files = (member for member in archive.infolist() if not member.is_dir())
    members = [member for member in files if not member.filename.startswith("__MACOSX/")]
    if len(members) != 1 or members[0].flag_bits & 1:
        raise InputError(
            f"{path.name} is an archive of {len(members)} files, or has a password. "
            "Unpack it, and give the CSV or xlsx file that holds the series."
        )
    refuse_above(size_limits.UNPACKED_BYTES, members[0].file_size, "bytes unpacked", path.name)
    return archive.open(members[0])


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero beside each Latin letter.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
