"""Input files and arguments with `{{name}}` or `{{name:format}}` in them."""

import codecs
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from direct_ray.errors import ConfigError, suggest
from direct_ray.objectives.outcome import EvaluationError, Value

_BRACES = re.compile(r'\{\{(?:(?P<literal>"\{\{")|[ \t]*(?P<name>[^{}:\n]+?)[ \t]*(?::(?P<spec>[^{}\n]*))?)\}\}')  # fmt: skip # noqa: E501
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")


class Placeholder(NamedTuple):
    name: str
    spec: str

    def fill(self, value: Value) -> str:
        if isinstance(value, bool):
            value = str(value).lower()
        # With no format, a float is written as its shortest text that reads back exactly.
        text = format(value, self.spec)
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
            name = match["name"]
            if match["literal"]:
                parts += text[done : match.start()], "{{"
            elif name in variables:
                parts += (
                    text[done : match.start()],
                    Placeholder(name, (match["spec"] or "").rstrip()),
                )
            elif name.isidentifier():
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
        marked = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        encoding = marked.get(content[:2], "utf-8")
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
