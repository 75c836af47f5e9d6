"""Turn bytes into text, whatever editor saved them and whatever compressed them."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from uavmec_gym.errors import UavMecError

MAX_ROWS = 20_000_000
MAX_LINE_CHARACTERS = 1_000_000

_HEAD_BYTES = 4096
_ROWS_TO_PROJECT_FROM = 100_000
_STRAY_BYTES = "uavmec-cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Read what is not Unicode as Western text. Distinct bytes stay distinct, so ids do too."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


codecs.register_error(_STRAY_BYTES, _as_cp1252)


def sniff_encoding(head: bytes) -> str:
    """The Unicode encoding of a file that starts with `head`."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def is_unicode(data: bytes) -> bool:
    """Whether `data` decodes without a guess at its code page."""
    try:
        data.decode(sniff_encoding(data))
    except UnicodeDecodeError:
        return False
    return True


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The first `count` bytes of a file, or all of them."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise _unreadable(path, error) from None


def read_text(path: Path) -> str:
    """The whole of a small text file, with every line ending as a newline."""
    data = read_bytes(path)
    text = data.decode(sniff_encoding(data), errors=_STRAY_BYTES)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def too_many_rows(path: Path, rows: float) -> UavMecError:
    """The refusal of a file that is past `MAX_ROWS`."""
    return UavMecError(
        f"{path} holds about {rows:,.0f} rows and the limit is {MAX_ROWS:,}; cut it to a shorter "
        "time or a smaller area, or keep fewer samples a second"
    )


@dataclass(frozen=True)
class TextStream:
    """An open text file that may be too large to hold."""

    path: Path
    text: IO[str]
    stored: IO[bytes]

    def lines(self) -> Iterator[str]:
        """Each line, within the limits on their length and number."""
        readline, number = self.text.readline, 0
        while line := readline(MAX_LINE_CHARACTERS):
            number += 1
            if len(line) == MAX_LINE_CHARACTERS:
                raise UavMecError(
                    f"{self.path}, line {number}: longer than {MAX_LINE_CHARACTERS:,} characters; "
                    "expected one row a line"
                )
            if not number % _ROWS_TO_PROJECT_FROM:
                self.check_rows(number)
            yield line

    def check_rows(self, rows: int) -> None:
        """Refuse a file past the limit as soon as the `rows` read so far show that it is."""
        projected = rows * self.path.stat().st_size / max(self.stored.tell(), 1)
        # The margin is for files whose first rows are shorter than the rest.
        if rows > MAX_ROWS or (rows >= _ROWS_TO_PROJECT_FROM and projected > 1.5 * MAX_ROWS):
            raise too_many_rows(self.path, projected)


@contextmanager
def open_text(path: Path) -> Iterator[TextStream]:
    """Stream a text file, plain or compressed, with every line ending as a newline."""
    start = read_bytes(path, 8)
    if start.startswith(_ARCHIVES):
        raise UavMecError(f"{path} is a workbook or a ZIP archive; save it as CSV, or unpack it")
    try:
        with path.open("rb") as stored:
            unpack = next((f for mark, f in _UNPACKERS.items() if start.startswith(mark)), None)
            data = unpack(stored) if unpack else stored
            encoding = sniff_encoding(data.read(_HEAD_BYTES))
            data.seek(0)
            with io.TextIOWrapper(data, encoding, _STRAY_BYTES) as text:
                yield TextStream(path, text, stored)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise UavMecError(f"{path} is damaged or cut short ({error}); copy it again") from None
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> UavMecError:
    return UavMecError(f"cannot read {path}: {error.strerror or error}. Check the path.")
