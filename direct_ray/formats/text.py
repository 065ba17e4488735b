"""Text files: read as editors and spreadsheets save them, and written safely."""

import codecs
import contextlib
import logging
import os
import re
import stat
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten
from direct_ray.limits import NESTING, TOO_DEEP

log = logging.getLogger(__name__)

ARCHIVE_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
ARCHIVE = (
    "is a workbook or an archive. Save it as plain text, or a sheet as CSV or as .xlsx without a "
    "password"
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The parser's time and memory grow with the square of a dotted key's length.
_DEEP_KEY = re.compile(
    rf"""^[ \t\[]*(?:(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*\.[ \t]*){{{NESTING}}}""", re.MULTILINE
)


def read_text(path: Path, limit: int) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise ConfigError(f"{path}: is a folder, not a file.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise ConfigError(f"{path}: is larger than the limit of {limit // limits.MB} MB.")
    if data.startswith(ARCHIVE_MARKS):
        raise ConfigError(f"{path}: {ARCHIVE}.")
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ConfigError(f"{path}: is not a text file.")
    return re.sub(r"\r+\n?", "\n", text)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.STUDY_BYTES)
    if key := _DEEP_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise ConfigError(f"{path}: the key in line {line} {TOO_DEEP}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ConfigError(f"{path}: {TOO_DEEP}") from None
    except ValueError as error:
        raise ConfigError(f"{path}: is not valid TOML: {error}.{_toml_hint(error, text)}") from None


def has_content(path: Path) -> bool:
    """Whether writing to `path` would destroy something."""
    try:
        return path.is_file() and path.stat().st_size > 0
    except OSError:
        return False


@contextlib.contextmanager
def replacing(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """Write a file whole or not at all."""
    draft = path.parent / f".{path.name[:200]}.{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        direct = path.exists() and not path.is_file()  # such as /dev/stdout
        with (path if direct else draft).open(
            "w", encoding=encoding, errors="backslashreplace", newline=""
        ) as file:
            yield file
        if not direct:
            draft.replace(path)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ConfigError(f"{path}: is not a text file, or is cut short.") from None
    log.warning("%s is not UTF-8, so it was read as Windows-1252.", path)
    return data.decode("cp1252", errors="replace")


def _toml_hint(error: ValueError, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    if not number:
        return ""
    line = text.split("\n")[int(number[1]) - 1].strip()
    hint = ""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        hint = " Use straight quotes."
    elif re.search("[\u00a0\u200b\u202f]", line):
        hint = " It holds a no-break or invisible space; type a plain one."
    elif "\\" in line and "'\\'" in str(error):
        hint = " Put text with backslashes in 'single quotes'."
    elif re.search(r"=\s*-?\d+,\d", line):
        hint = " Write decimals with a point."
    return f" The line is: {shorten(line, 100)}{hint and ' --' + hint}"
