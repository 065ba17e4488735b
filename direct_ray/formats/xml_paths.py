"""The text or the attributes that a path names in an XML document, which is streamed.

ElementTree finds a path only in a tree that is whole in memory. So the path's leading steps are
followed here as the tags go by, and only the elements that they lead to are built for ElementTree.
"""

import re
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from direct_ray import limits
from direct_ray.errors import shorten

CHUNK = 1 << 16

_QUOTED = r"""'[^']*'|"[^"]*\""""
_STEP = re.compile(
    rf"(?P<slashes>/{{0,2}})(?:\{{(?P<uri>[^{{}}]*)\}}|[\w.-]+:)?(?P<name>\*|[\w.-]+)"
    rf"(?P<predicates>(?:\[(?:{_QUOTED}|[^\]'\"])+\])*)"
)
_PREDICATE = re.compile(rf"\[(?:{_QUOTED}|[^\]'\"])+\]")
_ON_ATTRIBUTE = re.compile(rf"\[\s*@(?:[\w.-]+:)?([\w.-]+)\s*(?:(!?=)\s*({_QUOTED})\s*)?\]")
_POSITION = re.compile(r"\[([1-9]\d*)\]")
_FROM_THE_END = re.compile(r"\[last\(\)(?:-(\d+))?\]")
_ENDING = re.compile(r"(?:^|/)(?:@(?:\{[^{}]*\}|[\w.-]+:)?(?P<attribute>[\w.-]+)|text\(\))$")
_QUALIFIER = re.compile(rf"({_QUOTED})|\{{[^{{}}]*\}}|[\w.-]+:")


class XmlError(ValueError):
    pass


class NoElementError(XmlError):
    """The document is whole, and the path leads to nothing in it."""


class PathSegment(NamedTuple):
    name: str
    uri: str | None
    at_any_depth: bool
    predicates: list[str]
    """Those that the opening tag is enough to judge."""


class XmlPath(NamedTuple):
    steps: list[PathSegment]
    is_absolute: bool
    from_the_end: int | None
    """How many of the last step's elements follow the one that is meant, as in `[last()-1]`."""
    rest: str
    """What ElementTree looks for in each element that the steps lead to."""
    attribute: str | None


def parse_path(text: str) -> XmlPath:
    """A name matches in any namespace, unless it has one in braces."""
    ending = _ENDING.search(text := text.strip())
    attribute, tags = (ending["attribute"], text[: ending.start()]) if ending else (None, text)
    is_absolute = bool(re.match(r"/(?!/)", tags))
    tags = re.sub(r"^\.(?=/|$)", "", tags)
    if not tags:
        tags, is_absolute = "*", True
    steps, at = list[PathSegment](), 0
    while at < len(tags):
        found = _STEP.match(tags, at)
        if not found or not found["name"].strip(".") or (at and not found["slashes"]):
            raise XmlError(
                f"cannot be read from {shorten(tags[at:], 40)!r} on. Write a path such as "
                '"trip/@wait" or ".//node[@id=\'7\']/head".'
            )
        at, waiting = found.end(), deque(_PREDICATE.findall(found["predicates"]))
        uri = None if found["uri"] == "*" else found["uri"]
        steps.append(step := PathSegment(found["name"], uri, found["slashes"] == "//", []))
        while waiting and (_ON_ATTRIBUTE.fullmatch(waiting[0]) or _POSITION.fullmatch(waiting[0])):
            step.predicates.append(waiting.popleft())
        if waiting:
            last = _FROM_THE_END.fullmatch(waiting[0])
            rest = _checked("".join(list(waiting)[bool(last) :]) + tags[at:])
            return XmlPath(steps, is_absolute, last and int(last[1] or 0), rest, attribute)
    return XmlPath(steps, is_absolute, None, "", attribute)


class Placed(NamedTuple):
    place: int
    """How many elements of the document had begun when the path's steps reached it."""
    text: str | None
    """None for an element that lacks the attribute."""


def find_texts(file: Path, path: XmlPath) -> Iterator[Placed]:
    """One for each element that the path leads to."""
    parser = DefusedXMLParser(target=(follower := _Follower(path)))
    try:
        with file.open("rb") as stream:
            while chunk := stream.read(CHUNK):
                parser.feed(chunk)
                yield from follower.take()
        parser.close()
    except DefusedXmlException:
        raise XmlError(
            "declares entities, which are refused, since they can stand for any amount of text "
            "or for another file"
        ) from None
    except XmlError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise XmlError(f"is not whole XML, or is cut short: {error}") from None
    yield from follower.take()
    if not follower.count:
        inside = ", ".join(f"<{name}>" for name in follower.top_names[1:]) or "nothing"
        raise NoElementError(
            f"has no element at that path. A path begins inside the root <{follower.top_names[0]}>,"
            f" which holds {shorten(inside)}"
        )


def _checked(rest: str) -> str:
    """Without namespaces, as the elements that are built have none."""
    rest = _QUALIFIER.sub(lambda found: found[1] or "", rest)
    try:
        Element("top").findall(f"*{rest}")
    except (SyntaxError, TypeError, KeyError) as error:
        raise XmlError(f"is not an ElementTree path: {error}, in {shorten(rest, 60)}.") from None
    return rest


@dataclass
class _Open:
    """An element whose end has not come yet."""

    next_steps: frozenset[int]
    """The steps that its children may match."""
    place: int = 0
    children: Counter[tuple[int, int]] = field(default_factory=Counter)
    """How many of them have reached each predicate of each step."""
    latest: deque[list[Placed]] | None = None
    """What its last few matching children gave."""


class _Follower:
    """The parser's target."""

    def __init__(self, path: XmlPath) -> None:
        self._path, self._texts = path, list[Placed]()
        self._open = [_Open(frozenset([0] * (path.is_absolute or path.steps[0].at_any_depth)))]
        self._builders: dict[int, TreeBuilder] = {}
        """By the depth of the element that each is building."""
        self._held = self._begun = 0
        self.count = 0
        self.top_names: list[str] = []
        """The root's, and then those of its first children."""

    def take(self) -> list[Placed]:
        texts, self._texts = self._texts, []
        self.count += len(texts)
        return texts

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        path, parent, depth = self._path, self._open[-1], len(self._open)
        uri, _, name = tag[tag.startswith("{") :].rpartition("}")
        if depth > limits.XML_DEPTH:
            raise XmlError(f"is nested more than {limits.XML_DEPTH:,} levels deep")
        if depth <= 2 and len(self.top_names) < 10 and name not in self.top_names[1:]:
            self.top_names.append(name)
        if any("}" in key for key in attributes):
            qualified = {key.rpartition("}")[2]: text for key, text in attributes.items()}
            attributes = qualified | {k: text for k, text in attributes.items() if "}" not in k}
        reached = {i for i in parent.next_steps if path.steps[i].at_any_depth}
        reached |= {i + 1 for i in parent.next_steps if self._matches(i, uri, name, attributes)}
        if depth == 1 and not path.is_absolute:
            reached.add(0)
        self._begun += 1
        self._open.append(_Open(frozenset(reached - {len(path.steps)}), self._begun))
        if len(path.steps) in reached:
            if path.attribute and not path.rest:
                self._give(parent, [Placed(self._begun, attributes.get(path.attribute))])
            else:
                self._builders[depth] = TreeBuilder()
        for builder in self._builders.values():
            self._hold(limits.XML_ELEMENT_BYTES + sum(map(len, attributes.values())))
            builder.start(name, attributes)

    def data(self, text: str) -> None:
        for builder in self._builders.values():
            self._hold(len(text))
            builder.data(text)

    def end(self, tag: str) -> None:
        ended, path = self._open.pop(), self._path
        latest = ended.latest
        if latest and len(latest) == latest.maxlen:
            self._texts += latest[0]
        for builder in self._builders.values():
            builder.end(tag.rpartition("}")[2])
        if (done := self._builders.pop(len(self._open), None)) is not None:
            (top := Element("top")).append(done.close())
            found = top.findall(f"*{path.rest}")
            texts = [e.get(path.attribute) if path.attribute else e.text or "" for e in found]
            self._give(self._open[-1], [Placed(ended.place, text) for text in texts])
            self._held *= bool(self._builders)

    def close(self) -> None:
        """The parser calls this at the document's end."""

    def _give(self, parent: _Open, texts: list[Placed]) -> None:
        if self._path.from_the_end is None:
            self._texts += texts
            return
        parent.latest = parent.latest or deque(maxlen=self._path.from_the_end + 1)
        parent.latest.append(texts)

    def _hold(self, size: int) -> None:
        self._held += size
        if self._held > limits.XML_HELD_BYTES:
            raise XmlError(
                f"has an element of over {limits.XML_HELD_BYTES // limits.MB} MB at that path. "
                "Name one inside it, or choose by an attribute, as in step[@id='3']"
            )

    def _matches(self, index: int, uri: str, name: str, attributes: Mapping[str, str]) -> bool:
        step, children = self._path.steps[index], self._open[-1].children
        if step.name not in ("*", name) or step.uri not in (None, uri):
            return False
        for place, predicate in enumerate(step.predicates):
            if found := _ON_ATTRIBUTE.fullmatch(predicate):
                key, sign, quoted = found.groups()
                if key not in attributes:
                    return False
                if sign and (attributes[key] == quoted[1:-1]) != (sign == "="):
                    return False
            else:
                children[index, place] += 1
                if children[index, place] != int(predicate[1:-1]):
                    return False
        return True
