"""The one place that turns a user's bytes into text."""

import codecs
import re
from pathlib import Path

from surrel.errors import InputError, suggest
from surrel.files.watch import watched

MAX_BYTES = 256 * 2**20

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = re.compile(r"[\x00-\x06\x0e-\x19]")


def read_text(path: str | Path, limit: int = MAX_BYTES) -> str:
    """A file's text with `\\n` line ends, whatever its encoding; at most `limit` bytes."""
    return text_of(read_bytes(path, limit), path)


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    """A file's content, or an error that says why it cannot be had."""
    return watched(lambda: _read(Path(path), limit))


def _read(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        with path.open("rb") as file:
            # A pipe or a device reports no size, so the read is bounded as well.
            data = file.read(limit + 1) if path.stat().st_size <= limit else None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_cure_missing(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read ({reason}); check the path") from None
    if data is None or len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit / 2**20:g} MB; make it smaller"
        )
    return data


def text_of(data: bytes, path: str | Path, cure: str = "save it as CSV or plain text") -> str:
    """Decode the content of `path`, which has to be text."""
    text = decode(data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive; {cure}")
    if _CONTROLS.search(text):
        raise InputError(f"{path} is a binary file, not text; save it as plain text in UTF-8")
    return text


def decode(data: bytes) -> str:
    """Text from any bytes, without marks and with `\\n` line ends."""
    text = data.decode(encoding_of(data), errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    """The codec for `data`. Unmarked bytes that are not UTF-8 are taken as Western Windows text."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = data[0:4096:2], data[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 3 and low.count(0) < len(low) / 10:
            return name
    for name in ("utf-8", "cp1252"):
        try:
            data.decode(name)
        except UnicodeDecodeError:
            continue
        return name
    return "latin-1"


def looks_garbled(text: str) -> bool:
    """Whether text that was taken as Western is in another script, or partly UTF-8."""
    return bool(re.search(r"[^\x00-\x7f\xa0]{3}|[ÂÃ][\x80-\xbf]", text))


def _cure_missing(path: Path) -> str:
    if re.search(r"[\\\x00-\x1f]", path.name):
        return "write the path with forward slashes"
    try:
        hint = suggest(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        return f"the folder {path.parent} is missing too"
    return hint if hint.endswith("?") else "check its name and folder"
