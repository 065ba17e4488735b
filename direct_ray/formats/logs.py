"""What a program printed or wrote, as text: in any encoding, from the end, in bounded memory."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from direct_ray import limits

WINDOW = 4 * limits.MB
OVERLAP = 1 << 16
"""The longest match that is certain to be found in a file larger than WINDOW."""

_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_SAMPLE = 256


def encoding_of(start: bytes) -> str:
    """From a file's first bytes. Windows programs write UTF-16, often with no mark."""
    start = start[:_SAMPLE]
    for encoding in _WIDE if b"\0" in start or start[:2] in (b"\xff\xfe", b"\xfe\xff") else ():
        text = codecs.decode(start, encoding, "replace")
        plain = sum(" " <= each <= "~" or each in "\t\r\n" for each in text)
        if text.startswith("\ufeff") or plain > 0.7 * len(text):
            return encoding
    return "utf-8"


def tail(path: Path, size: int) -> str:
    """The end of a file as text, whatever its bytes are."""
    try:
        length = path.stat().st_size
        return _stretch(path, max(0, length - size), length) if length else ""
    except OSError:
        return ""


def windows(path: Path, begin: int = 0) -> Iterator[str]:
    """Overlapping stretches of a file, the last first, cut at line ends where there are any."""
    end = length = path.stat().st_size
    while end > begin:
        start = max(begin, end - WINDOW)
        text = _stretch(path, start, end)
        first = text.find("\n", 0, OVERLAP) + 1 if start > begin else 0
        last = text.rfind("\n", -OVERLAP) + 1 if end < length else 0
        yield text[first : last or None]
        end = start + WINDOW // 4 * (start > begin)


def _stretch(path: Path, start: int, end: int) -> str:
    with path.open("rb") as file:
        encoding = encoding_of(file.read(_SAMPLE))
        file.seek(start := start if encoding == "utf-8" else start - start % 4)
        text = file.read(end - start).decode(encoding, "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\0", "\ufffd")
