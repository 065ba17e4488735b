"""Looking for `fail_if` in a step's output, while the step runs and when it has ended.

A solver is ended only for a match that no later output can undo. So `error: 1$` waits for the end
of its line, and a pattern that may look at all later lines waits for the end of the step.
"""

import codecs
import re
import threading
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from direct_ray import limits
from direct_ray.errors import shorten
from direct_ray.formats.logs import OVERLAP, encoding_of, windows
from direct_ray.objectives.background import end_descendants

POLL = 0.05
LAST_WORDS = 0.25
"""Seconds that a solver gets after a match, to print its explanation and exit by itself."""

UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}
"""These runtimes otherwise hold back what they print to a file until a block is full."""

_CHUNK = limits.MB
# Bytes that tell the encoding, and bytes by which a file is known to be the one that was read.
_SAMPLE, _TAIL = 256, 64

_LOOKAHEAD = re.compile(r"\(\?[=!]")
_NEEDS_NEXT_CHARACTER = re.compile(r"\$|\\[bB]")
_NEEDS_END_OF_OUTPUT = re.compile(r"\\[Zz]|\(\?[a-z]*-[a-z]*m")
_MAY_MATCH_NEWLINE = re.compile(r"\\[nsWDx0uUN]|\[\^|\n")
_DOT_MATCHES_NEWLINE = re.compile(r"\(\?[a-z]*s[a-z]*[-:)]")


class Complaints:
    """Follows the files from their present ends, and ends the process tree at a match."""

    def __init__(self, pattern: str, paths: Iterable[Path]) -> None:
        self._pattern = re.compile(pattern, re.MULTILINE)
        self._streams = [_Stream(path, self._pattern) for path in paths]
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._is_live = not _depends_on_later_lines(pattern)
        self.ended_for: str | None = None
        """The line for which the process tree was ended, if it was."""

    def __enter__(self) -> None:
        if self._is_live:
            self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._over.set()
        if self._is_live:
            self._thread.join()

    def first(self) -> str | None:
        """The first line that matches, once the step has ended."""
        for stream in self._streams:
            if self._is_live:
                match = stream.match_at_end()
            else:
                texts = windows(stream.path, stream.start) if stream.path.is_file() else ()
                # The windows come last first.
                earliest = deque(filter(None, map(self._pattern.search, texts)), maxlen=1)
                match = earliest[0] if earliest else None
            if match:
                return _line_of(match)
        return None

    def _follow(self) -> None:
        pause = POLL
        while not self._over.wait(pause):
            pause = POLL
            for stream in self._streams:
                if not stream.read_more():
                    continue
                if match := stream.certain_match():
                    self._end_tree(stream, match)
                    return
                if stream.is_behind:
                    pause = 0

    def _end_tree(self, stream: "_Stream", match: re.Match[str]) -> None:
        if not self._over.wait(LAST_WORDS):
            stream.read_more()  # The rest of the line may have come meanwhile.
            self.ended_for = _line_of(stream.certain_match() or match)
            end_descendants()


class _Stream:
    """A growing file as text, of which only the latest stretch is held."""

    def __init__(self, path: Path, pattern: re.Pattern[str]) -> None:
        self.path, self._pattern = path, pattern
        self.is_behind = False
        self.start = self._offset = self._first = 0
        self._tail, self._text, self._has_matched = b"", "", False
        self._begin_at(path.stat().st_size)

    def read_more(self) -> bool:
        """Return whether there was more."""
        data = self._bytes(self._offset - len(self._tail), len(self._tail) + _CHUNK)
        if not data.startswith(self._tail):
            # `echo > /dev/stderr` opens the file again, which empties it.
            self._begin_at(0)
            return self.read_more()
        data = data[len(self._tail) :]
        self.is_behind = len(data) == _CHUNK
        if not data:
            return False
        if self._offset - self.start < _SAMPLE:
            # The first few bytes may have been too few to tell the encoding.
            data = self._bytes(self.start, self._offset - self.start) + data
            self._begin_at(self.start)
            self._decoder = codecs.getincrementaldecoder(encoding_of(data))("replace")
        text = self._decoder.decode(data).replace("\0", "\ufffd")
        self._append(text if self._text else text.lstrip("\ufeff"))
        self._offset, self._tail = self._offset + len(data), (self._tail + data[-_TAIL:])[-_TAIL:]
        return True

    def certain_match(self) -> re.Match[str] | None:
        """A match that stays one, whatever is printed next."""
        source, text = self._pattern.pattern, self._text.removesuffix("\r")
        if not _LOOKAHEAD.search(source):
            match = self._pattern.search(text, self._first)
            if not match or match.end() < len(text) or not _NEEDS_NEXT_CHARACTER.search(source):
                self._has_matched = bool(match)
                return match
        match = self._pattern.search(text, self._first, max(text.rfind("\n"), 0))
        self._has_matched = bool(match)
        return match

    def match_at_end(self) -> re.Match[str] | None:
        while self.read_more() and self.is_behind:
            if match := self.certain_match():
                return match
        return self._pattern.search(self._text, self._first)

    def _begin_at(self, start: int) -> None:
        self.start = self._offset = start
        self._tail = self._bytes(max(0, start - _TAIL), min(start, _TAIL))
        self._text, self._first, self._has_matched = "", 0, False

    def _append(self, text: str) -> None:
        if len(self._text) > 2 * OVERLAP and not self._has_matched:
            # Matches may begin in the later half. The earlier is there for ^ and lookbehinds.
            self._text, self._first = self._text[-2 * OVERLAP :], OVERLAP
        self._text = self._text[:-1] + (self._text[-1:] + text).replace("\r\n", "\n")

    def _bytes(self, start: int, count: int) -> bytes:
        try:
            with self.path.open("rb") as file:
                file.seek(start)
                return file.read(count)
        except OSError:
            return b""


def _depends_on_later_lines(pattern: str) -> bool:
    """Told from the pattern's text. Where that leaves a doubt, the answer is yes."""
    if _NEEDS_END_OF_OUTPUT.search(pattern):
        return True
    if not (lookahead := _LOOKAHEAD.search(pattern)):
        return False
    return bool(
        _DOT_MATCHES_NEWLINE.search(pattern) or _MAY_MATCH_NEWLINE.search(pattern, lookahead.end())
    )


def _line_of(match: re.Match[str]) -> str:
    text, at = match.string, match.start() + len(match[0]) - len(match[0].lstrip())
    line = text[text.rfind("\n", 0, at) + 1 : at + 1000].partition("\n")[0]
    return shorten(" ".join(line.split()), 300) or "an empty line"
