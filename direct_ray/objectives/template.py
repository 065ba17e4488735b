"""Input files and arguments with `{{name}}` or `{{name:format}}` in them."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple, Self

from direct_ray.errors import ConfigError, suggest
from direct_ray.formats.logs import encoding_of
from direct_ray.objectives.outcome import EvaluationError, Value

_BRACES = re.compile(r'\{\{(?:(?P<literal>"\{\{")|(?P<inside>[^{}\n]+))\}\}')
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")


class Placeholder(NamedTuple):
    name: str
    spec: str

    def fill(self, value: Value) -> str:
        if isinstance(value, float) and not math.isfinite(value):
            raise EvaluationError(f"the derived value {self.name} is {value}")
        if isinstance(value, bool):
            value = str(value).lower()
        # With no format, a float is written as its shortest text that reads back exactly.
        text = format(value, self.spec)
        if isinstance(value, float) and "." not in text and not self.spec:
            text = text.replace("e", ".0e")  # YAML takes 1e-05 for a word
        width = _WIDTH.match(self.spec)
        if width and width[1] and len(text) > int(width[1]):
            raise EvaluationError(
                f"{self.name} = {text} needs {len(text)} columns, but "
                f"{{{{{self.name}:{self.spec}}}}} allows {width[1]}"
            )
        return text


@dataclass(frozen=True)
class Template:
    parts: tuple[str | Placeholder, ...]
    encoding: str = "utf-8"

    @classmethod
    def parse(cls, text: str, variables: Collection[str], encoding: str = "utf-8") -> Self:
        parts: list[str | Placeholder] = []
        done = 0
        for match in _BRACES.finditer(text):
            if match["literal"]:
                parts += text[done : match.start()], "{{"
            elif placeholder := _placeholder(match["inside"], variables):
                parts += text[done : match.start()], placeholder
            elif name := _mistyped(match["inside"], variables):
                line = text.count("\n", 0, match.start()) + 1
                where = f"line {line}: " if "\n" in text else ""
                raise ConfigError(
                    f"{where}{match[0]} names no variable. {suggest(name, variables)} "
                    'For braces of the file\'s own, write {{"{{"}} in place of {{.'
                )
            else:
                continue
            done = match.end()
        return cls((*parts, text[done:]), encoding)

    @classmethod
    def from_bytes(cls, content: bytes, variables: Collection[str]) -> Self:
        """Decode in a way that gives every byte back; Latin-1 does so for any code page."""
        encoding = encoding_of(content)
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            text, encoding = content.decode("latin-1"), "latin-1"
        return cls.parse(text, variables, encoding)

    @property
    def placeholders(self) -> list[Placeholder]:
        return [part for part in self.parts if isinstance(part, Placeholder)]

    def render(self, design: Mapping[str, Value]) -> str:
        return "".join(p if isinstance(p, str) else p.fill(design[p.name]) for p in self.parts)


def _placeholder(inside: str, variables: Collection[str]) -> Placeholder | None:
    """A name may hold colons itself, so the longest one that is a variable's counts."""
    pieces = inside.split(":")
    for count in range(len(pieces), 0, -1):
        if (name := ":".join(pieces[:count]).strip(" \t")) in variables:
            return Placeholder(name, ":".join(pieces[count:]).rstrip())
    return None


def _mistyped(inside: str, variables: Collection[str]) -> str | None:
    """The name in braces that were meant for a variable, and are not the file's own."""
    whole, first = inside.strip(), inside.partition(":")[0].strip()
    signs = {each for name in variables for each in re.findall(r"\W", name)}
    for name in (whole, whole.rpartition(":")[0], first):
        named_alike = re.match(r"[^\W\d]", name) and set(re.findall(r"\W", name)) <= signs
        if named_alike or get_close_matches(name, variables, cutoff=0.85):
            return name
    return None


def placeholders_in(text: str) -> list[Placeholder]:
    """Whatever in braces looks like one, for a study that has no variables yet."""
    pairs = (match["inside"].partition(":") for match in _BRACES.finditer(text) if match["inside"])
    found = (Placeholder(name.strip(), spec.rstrip()) for name, _, spec in pairs)
    return [each for each in found if re.fullmatch(r"[^\W\d][\w.]*", each.name)]
