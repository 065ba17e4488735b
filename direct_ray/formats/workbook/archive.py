"""A workbook's ZIP archive: its XML parts, and the relationships that lead from one to another.

Strict Open XML differs from the usual kind in its namespaces, so names are compared without them.
"""

import contextlib
import io
import posixpath
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import defusedxml.ElementTree

from direct_ray import limits
from direct_ray.errors import ConfigError, shorten

MAIN_PART = "xl/workbook.xml"
# The most rows and columns that a worksheet holds.
ROWS, COLUMNS = 1_048_576, 16_384


class Relationship(NamedTuple):
    kind: str
    part: str


class SheetEntry(NamedTuple):
    """A tab of the workbook. Its kind is "worksheet", or another such as "chartsheet"."""

    name: str
    is_shown: bool
    kind: str
    part: str


def is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with zipfile.ZipFile(path) as archive:
            return MAIN_PART in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def local_name(name: str) -> str:
    """The name of an element or an attribute, without its namespace."""
    return name.rpartition("}")[2]


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file raises into an error for the user."""
    try:
        yield
    except ConfigError:
        raise
    except Exception as error:  # The ZIP and XML parsers raise errors of many kinds.
        cause = shorten(getattr(error, "strerror", None) or str(error) or type(error).__name__)
        raise ConfigError(
            f"{path}: cannot be read as a workbook: {cause}. "
            "Open it in a spreadsheet, and save it again as .xlsx or CSV."
        ) from None


class Archive:
    """It is held in memory, so no file stays open, and every pass sees the same content."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._check_size(path.stat().st_size)
        self._zip = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
        # ZipFile never unpacks more than the size that a member declares.
        self._check_size(sum(member.file_size for member in self._zip.infolist()))
        self._members = {name.lower(): name for name in self._zip.namelist()}
        self.main = self.root(MAIN_PART)

    def sheets(self) -> list[SheetEntry]:
        targets, entries = self.relationships(MAIN_PART), []
        for sheet in self.main.iterfind("{*}sheets/{*}sheet"):
            fields = {local_name(name): value for name, value in sheet.items()}
            # Excel lists a module of macros as a sheet that has no part.
            if fields.get("id"):
                is_shown = fields.get("state", "visible") == "visible"
                entries.append(SheetEntry(fields["name"], is_shown, *targets[fields["id"]]))
        return entries

    def relationships(self, part: str) -> dict[str, Relationship]:
        """What a part refers to, by the id of each reference."""
        folder, name = posixpath.split(part)
        if (listing := f"{folder}/_rels/{name}.rels").lower() not in self._members:
            return {}
        found = {}
        for each in self.root(listing):
            target = posixpath.normpath(posixpath.join(folder, unquote(each.get("Target", ""))))
            kind = posixpath.basename(each.attrib["Type"])
            found[each.attrib["Id"]] = Relationship(kind, target.lstrip("/"))
        return found

    def find(self, kind: str) -> str | None:
        """The workbook's part of one kind, such as its styles, if it has one."""
        parts = (each.part for each in self.relationships(MAIN_PART).values() if each.kind == kind)
        return next((part for part in parts if part.lower() in self._members), None)

    def read(self, part: str) -> bytes:
        return self._zip.read(self._member(part))

    def root(self, part: str) -> Element:
        self._refuse_entities(part)
        return ElementTree.fromstring(self.read(part))

    def elements(self, part: str, name: str) -> Iterator[Element]:
        """A part's elements of one name, streamed: each is emptied when the next is asked for."""
        self._refuse_entities(part)
        suffix = f"}}{name}"
        with self._zip.open(self._member(part)) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag.endswith(suffix):
                    yield element
                    element.clear()

    def _refuse_entities(self, part: str) -> None:
        """They are declared before the root, so defusedxml's slower parser can stop there."""
        with self._zip.open(self._member(part)) as file:
            next(defusedxml.ElementTree.iterparse(file, ["start"], forbid_dtd=True))

    def _member(self, part: str) -> str:
        if part.lower() not in self._members:
            raise ValueError(f"its part {part} is missing")
        return self._members[part.lower()]

    def _check_size(self, size: int) -> None:
        if size > limits.SHEET_BYTES:
            raise ConfigError(
                f"{self.path}: would be larger than the limit of "
                f"{limits.SHEET_BYTES // limits.MB} MB when unpacked. "
                "Save the table alone, as a new workbook or as CSV."
            )
