"""A text file's lines, in any encoding and with any line ends, in bounded memory."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from direct_ray import limits
from direct_ray.formats.logs import encoding_of

CHUNK = limits.MB // 4

# The decoder turns each byte that is not UTF-8 into a lone surrogate.
_SURROGATE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_RETURNS = re.compile(r"\r+\n?")


class TableError(ValueError):
    """The message goes on from the file's name."""


class NoRowsError(TableError):
    """Where a table should be, there is none."""

    def __init__(self, message: str, *, is_stated: bool = False) -> None:
        super().__init__(message)
        self.is_stated = is_stated
        """Whether the report itself says so, and nothing speaks against it."""


class Text:
    """An iterable of pieces of a file, each of whole lines."""

    def __init__(self, file: BinaryIO, longest_line: int = limits.MB) -> None:
        self._file, self._longest_line = file, longest_line
        self.is_legacy = False
        """Whether any bytes so far were read as Windows-1252."""

    def __iter__(self) -> Iterator[str]:
        rest = ""
        for piece in self._decoded():
            text = rest + piece
            # A return at the very end may be half of a line end.
            end = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
            if len(rest := text[end:]) > self._longest_line:
                raise TableError(f"has a line of over {self._longest_line // limits.MB} MB")
            if end:
                yield _plain(text[:end])
        if rest := rest.rstrip("\x1a"):
            yield _plain(rest)

    def _decoded(self) -> Iterator[str]:
        data = self._file.read(CHUNK)
        encoding = encoding_of(data)
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        while True:
            text = decoder.decode(data, final=not data)
            if not text.isascii() and _SURROGATE.search(text):
                text, self.is_legacy = text.translate(_WINDOWS_1252), True
            yield text
            if not data:
                return
            data = self._file.read(CHUNK)


class Lines:
    """A place in a text, from which one can look ahead."""

    def __init__(self, pieces: Iterable[str]) -> None:
        self._pieces = iter(pieces)
        self._buffer: list[str] = []
        self._at = 0
        self.number = 0
        """How many lines have been passed."""
        self.unended = 0
        """The number of the last line, once it is known to lack a line end."""
        self.last: int | None = None
        """If set, no line past this one is given."""

    def ahead(self, count: int) -> list[str]:
        """The next lines, which are fewer only at the end."""
        if self.last is not None:
            count = max(0, min(count, self.last - self.number))
        while len(self._buffer) - self._at < count and self._fill():
            pass
        return self._buffer[self._at : self._at + count]

    def at_hand(self, count: int) -> list[str]:
        """Up to `count` of the next lines, without holding more of the file for them."""
        return self.ahead(1) and self.ahead(min(count, len(self._buffer) - self._at))

    def advance(self, count: int = 1) -> None:
        while count > 0 and (self._at < len(self._buffer) or self._fill()):
            step = min(count, len(self._buffer) - self._at)
            self._at += step
            self.number += step
            count -= step

    def _fill(self) -> bool:
        if (piece := next(self._pieces, None)) is None:
            return False
        self._buffer = self._buffer[self._at :] + piece.removesuffix("\n").split("\n")
        self._at = 0
        if not piece.endswith("\n"):
            self.unended = self.number + len(self._buffer)
        return True


def _plain(text: str) -> str:
    """Files that were joined have a byte-order mark at each joint."""
    if "\r" in text:
        text = _RETURNS.sub("\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return text.replace("\n\ufeff", "\n").lstrip("\ufeff")
