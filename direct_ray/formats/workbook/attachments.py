"""What a workbook holds apart from its cells, which writing a new one over it would destroy."""

from pathlib import Path

from direct_ray.formats.workbook.archive import Archive, Relationship, reading

# These hold only a layout. A VML drawing is the frame of a comment or a control, each of which
# has a relationship of its own.
_LAYOUT = {"printerSettings", "table", "vmlDrawing", "customProperty"}
_NAMES = {
    "comments": "a comment",
    "threadedComment": "a comment",
    "drawing": "a chart or a picture",
    "image": "a picture",
    "hyperlink": "a link",
    "pivotTable": "a pivot table",
}


def attachments(path: Path) -> list[str]:
    """A phrase for each kind on each worksheet, such as "a comment on worksheet 'Designs'"."""
    with reading(path):
        archive = Archive(path)
        found = ["macros"] if archive.find("vbaProject") else []
        for sheet in archive.sheets():
            if sheet.kind != "worksheet":
                found.append(f"the sheet {sheet.name!r}")
                continue
            found += [
                f"{_NAMES.get(each.kind, 'an embedded object')} on worksheet {sheet.name!r}"
                for each in archive.relationships(sheet.part).values()
                if _is_content(archive, each)
            ]
        return list(dict.fromkeys(found))


def _is_content(archive: Archive, relationship: Relationship) -> bool:
    if relationship.kind == "drawing":
        # Some programs give every worksheet a drawing, even if it has nothing in it.
        return len(archive.root(relationship.part)) > 0
    return relationship.kind not in _LAYOUT
