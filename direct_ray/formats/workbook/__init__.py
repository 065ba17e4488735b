"""Workbooks (.xlsx), read as rows of text and written from rows of values.

They are read from their XML (ECMA-376, part 1, section 18), since a cell's meaning depends on its
value, its formula and its number format together. python-calamine shows no formats or formulas,
and gives an error cell as an empty one. openpyxl needs one pass for values and another for
formulas, and finds no worksheets in a Strict Open XML file.
"""

from direct_ray.formats.workbook.archive import is_workbook
from direct_ray.formats.workbook.attachments import attachments
from direct_ray.formats.workbook.reading import UNCALCULATED, Worksheet, worksheets
from direct_ray.formats.workbook.writing import SUFFIX, write_workbook

__all__ = [
    "SUFFIX",
    "UNCALCULATED",
    "Worksheet",
    "attachments",
    "is_workbook",
    "worksheets",
    "write_workbook",
]
