"""Cells as different programs save them, and as we write them."""

import itertools
import math
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.chart import BarChart
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

import direct_ray as dr
from direct_ray import limits
from direct_ray.formats.cells import escaped
from direct_ray.formats.measurements import read_measurements
from direct_ray.formats.numerals import readings
from direct_ray.formats.workbook import UNCALCULATED, worksheets, write_workbook

USUAL = (
    "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
)
STRICT = (
    "http://purl.oclc.org/ooxml/spreadsheetml/main",
    "http://purl.oclc.org/ooxml/officeDocument/relationships",
)
# The settings for calculation, as each program saves them.
EXCEL = '<calcPr calcId="191029"/>'
LIBREOFFICE = '<calcPr iterateCount="100" refMode="A1" iterate="false" iterateDelta="0.0001"/>'
SCRIPT = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
MANUAL = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'


def from_xml(folder, rows, *, book="", parts=None, kind=USUAL, prolog=""):
    """A workbook of one worksheet. `parts` has the content of further parts, by their kind."""
    main, related = kind
    parts = {"worksheet": f"<sheetData>{rows}</sheetData>", **(parts or {})}
    roots = {"sharedStrings": "sst", "styles": "styleSheet"}
    links = (f'<Relationship Id="{n}" Type="{related}/{n}" Target="{n}.xml"/>' for n in parts)
    with zipfile.ZipFile(path := folder / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{main}" xmlns:r="{related}"><sheets>'
            f'<sheet name="Data" sheetId="1" r:id="worksheet"/></sheets>{book}</workbook>',
        )
        archive.writestr(
            "xl/_rels/workbook.xml.rels",
            '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
            f"{''.join(links)}</Relationships>",
        )
        for name, content in parts.items():
            root = roots.get(name, name)
            text = f'{prolog}<{root} xmlns="{main}">{content}</{root}>'
            archive.writestr(f"xl/{name}.xml", text)
    return path


def rows_of(path):
    return list(worksheets(path)[0].rows())


def text_of(folder, value, number_format=None, epoch=CALENDAR_WINDOWS_1900, iso=False):
    book = openpyxl.Workbook(iso_dates=iso)
    book.epoch = epoch
    book.active["A1"] = value
    if number_format:
        book.active["A1"].number_format = number_format
    book.save(path := folder / "book.xlsx")
    return rows_of(path)[0][0]


@pytest.mark.parametrize(
    ("saved_by", "cell", "text"),
    [
        (SCRIPT, "<c><f>1+1</f><v>0</v></c>", UNCALCULATED),
        (SCRIPT, "<c><f>1+1</f><v>0.0</v></c>", UNCALCULATED),
        (SCRIPT, '<c><f t="shared" si="0"/><v>0</v></c>', UNCALCULATED),
        (SCRIPT, "<c><f>1+1</f><v/></c>", UNCALCULATED),
        (SCRIPT, '<c t="str"><f>1+1</f><v/></c>', UNCALCULATED),
        (MANUAL, "<c><f>1+1</f><v>0</v></c>", UNCALCULATED),
        ("", "<c><f>1+1</f></c>", UNCALCULATED),
        ("", '<c t="str"><f>1+1</f></c>', UNCALCULATED),
        (EXCEL, "<c><f>1+1</f><v></v></c>", UNCALCULATED),
        (SCRIPT, "<c><f>1+1</f><v>2</v></c>", "2"),
        (SCRIPT, "<c><v>0</v></c>", "0"),
        (EXCEL, "<c><f>1-1</f><v>0</v></c>", "0"),
        (LIBREOFFICE, '<c t="n"><f aca="false">1-1</f><v>0</v></c>', "0"),
        (EXCEL, '<c t="str"><f>""</f><v></v></c>', ""),
        (EXCEL, '<c t="b"><f>1=2</f><v>0</v></c>', "false"),
        (EXCEL, '<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"),
        (EXCEL, '<c t="e"><v>#N/A</v></c>', "#N/A"),
    ],
)
def test_a_formula_counts_only_if_it_was_calculated(tmp_path, saved_by, cell, text):
    path = from_xml(tmp_path, f"<row>{cell}<c><v>7</v></c></row>", book=saved_by)
    assert rows_of(path) == [[text, "7"]]


@pytest.mark.parametrize(("values", "is_warned"), [("00", True), ("03", False), ("30", False)])
def test_a_column_whose_formulas_all_give_zero_gets_a_warning(tmp_path, caplog, values, is_warned):
    rows = ['<c t="str"><v>y</v></c>', *(f"<c><f>B1*2</f><v>{v}</v></c>" for v in values)]
    path = from_xml(tmp_path, "".join(f"<row>{row}</row>" for row in rows), book=LIBREOFFICE)
    assert read_measurements(path, ["y"], []).columns["y"] == list(map(float, values))
    assert ("Recalculate Hard" in caplog.text) == is_warned


def test_a_zero_that_excel_calculated_in_manual_mode_is_read(tmp_path):
    row, chain = "<row><c><f>1-1</f><v>0</v></c></row>", {"calcChain": '<c r="A1" i="1"/>'}
    assert rows_of(from_xml(tmp_path, row, book=MANUAL, parts=chain)) == [["0"]]


@pytest.mark.parametrize(
    ("saved_by", "first", "second", "text"),
    [
        (SCRIPT, "<v>0</v>", "<c><v>0</v></c>", UNCALCULATED),
        (SCRIPT, "<v/>", "", UNCALCULATED),
        (EXCEL, "<v>0</v>", "<c><v>0</v></c>", "0"),
    ],
)
def test_an_array_formula_covers_all_of_its_cells(tmp_path, saved_by, first, second, text):
    zero = "<c><v>0</v></c>"
    rows = (
        f'<row>{zero}<c r="B1"><f t="array" ref="B1:B2">A1:A2</f>{first}</c></row>'
        f"<row>{zero}{second}</row><row>{zero}{zero}</row>"
    )
    path = from_xml(tmp_path, rows, book=saved_by)
    assert rows_of(path) == [["0", text], ["0", text], ["0", "0"]]


@pytest.mark.parametrize(
    ("number_format", "value", "text"),
    [
        ("0%", 0.57, "57"),
        ("0.00%", 0.07, "7"),
        ("0%", 1, "100"),
        ("0.0 %", 0.01234, "1.234e0"),
        ("[$-409]0.0%_)", 0.57, "57"),
        ('0.0"a;b"%', 0.57, "57"),
        (r"0.0\\%", 0.57, "57"),
        (r"0.0\"%", 0.57, "57"),
        ("0.0__%", 0.57, "57"),
        ("0.00_%", 0.57, "0.57"),
        ("0.00*%", 0.57, "0.57"),
        ('0.00" %"', 0.57, "0.57"),
        (r"0.00\%", 0.57, "0.57"),
        ("0.00[$%-409]", 0.57, "0.57"),
        ("0%;0.00", 0.57, "57"),
        ("0%;0.00", -0.57, "-0.57"),
        ("0.00;[Red](0%)", 0.57, "0.57"),
        ("0.00;[Red](0%)", -0.57, "-57"),
        ("0.0;-0.0;0%;@%", 0.57, "0.57"),
        ("0%;@", -0.57, "-57"),
        ("[<=1]0%;0.0", 0.57, "57"),
        ("[<=1]0%;0.0", 57, "57"),
        ("[>100]0;[<-1e2]0;0%", 0.57, "57"),
        ("[>100]0;[<-1e2]0;0%", -570, "-570"),
        ("0.00E+00", 0.57, "0.57"),
        ('0.0 "days"', 0.57, "0.57"),
        ("0.00 mm", 0.57, "0.57"),
        ("[Red]General", 0.57, "0.57"),
        ("#,##0,", 1234.5, "1234.5"),
    ],
)
def test_only_a_percent_sign_that_applies_multiplies(tmp_path, number_format, value, text):
    assert text_of(tmp_path, value, number_format) == text


@pytest.mark.parametrize("iso", [False, True])
@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize(
    ("value", "text"),
    [
        (date(2024, 3, 4), "2024-03-04"),
        (datetime(2024, 3, 4), "2024-03-04T00:00:00"),
        (datetime(2024, 3, 4, 23, 59, 59), "2024-03-04T23:59:59"),
        (datetime(2024, 3, 4, 5, 6, 7, 250_000), "2024-03-04T05:06:07.250"),
        (time(0, 0), "0:00:00"),
        (time(9, 5, 1), "9:05:01"),
        (timedelta(hours=49, seconds=1.5), "49:00:01.500"),
        (-timedelta(minutes=90), "-1:30:00"),
    ],
)
def test_dates_and_times_are_the_same_however_they_are_saved(tmp_path, value, text, epoch, iso):
    assert text_of(tmp_path, value, epoch=epoch, iso=iso) == text


@pytest.mark.parametrize(
    ("number_format", "days", "text"),
    [
        ("mm-dd-yy", 45355.5, "2024-03-04T12:00:00"),
        ("mmmm", 45355, "2024-03-04"),
        ("d/m/yy", 59, "1900-02-28"),
        ("d/m/yy", 61, "1900-03-01"),
        ("d/m/yy", 1e12, "#VALUE!"),
        ("h:mm", 1.25, "30:00:00"),
        ("h:mm AM/PM", 0.75, "18:00:00"),
        ("h:mm", 45355.25, "2024-03-04T06:00:00"),
        ("mm:ss.00", 1.5 / 86400, "0:00:01.500"),
        ("[mm]", 0.5, "12:00:00"),
    ],
)
def test_a_format_hides_no_part_of_a_date(tmp_path, number_format, days, text):
    assert text_of(tmp_path, days, number_format) == text


def test_a_strict_workbook_is_read(tmp_path):
    parts = {
        "sharedStrings": "<si><t>yield</t></si>",
        "styles": '<cellXfs><xf numFmtId="0"/><xf numFmtId="9"/><xf numFmtId="46"/></cellXfs>',
    }
    rows = (
        '<row><c t="s"><v>0</v></c><c t="d"><v>12:29:59.99999999999360</v></c></row>'
        '<row><c s="1"><v>0.56999999999999995</v></c><c t="d"><v>PT36H0M1.5S</v></c></row>'
        '<row><c><v>3</v></c><c s="2" t="d"><v>1900-03-01T06:00:00</v></c></row>'
    )
    path = from_xml(tmp_path, rows, parts=parts, kind=STRICT)
    assert rows_of(path) == [["yield", "12:30:00"], ["57", "36:00:01.500"], ["3", "1470:00:00"]]


@pytest.mark.parametrize(
    ("string", "text"),
    [
        ("<r><t>CO</t></r><r><rPr/><t>2</t></r>", "CO2"),
        ("<t>heat</t><rPh><t>guide</t></rPh>", "heat"),
        ("<t>heat_x000D_\n(K)</t>", "heat (K)"),
        ("<t>a_x005F_x000D_</t>", "a_x000D_"),
        ("<t>_xD83D__xDE00_</t>", "\U0001f600"),
        ("<t>pos_x1000_mm</t>", "pos_x1000_mm"),
    ],
)
def test_text_is_read_as_it_was_typed(tmp_path, string, text):
    row = f'<row><c t="s"><v>0</v></c><c t="inlineStr"><is>{string}</is></c></row>'
    path = from_xml(tmp_path, row, parts={"sharedStrings": f"<si>{string}</si>"})
    assert rows_of(path) == [[text, text]]


def test_cells_keep_their_places_and_empty_ends_are_dropped(tmp_path):
    rows = (
        '<row r="2"><c r="B2"><v>1</v></c><c><v>2</v></c><c r="XFD2" s="0"/></row><row/>'
        '<row><c><v>3</v></c></row><row r="1048576"><c r="A1048576" s="0"/></row>'
    )
    (worksheet,) = worksheets(from_xml(tmp_path, rows))
    assert list(worksheet.rows()) == list(worksheet.rows()) == [[], ["", "1", "2"], [], ["3"]]


def test_the_active_worksheet_leads_and_hidden_ones_come_last(tmp_path):
    book = openpyxl.Workbook()
    book.active.sheet_state = "veryHidden"
    book.create_chartsheet("Chart").add_chart(BarChart())
    book.create_sheet("Other")
    book.active = book.create_sheet("Active")
    book.save(path := tmp_path / "book.xlsx")
    found = [(each.name, each.is_shown) for each in worksheets(path)]
    assert found == [("Active", True), ("Other", True), ("Sheet", False)]


def test_rows_are_parsed_only_as_far_as_they_are_asked_for(tmp_path):
    strings = {"sharedStrings": "<si><t>a</t></si>" * 9000 + "<broken"}
    rows = '<row><c t="s"><v>0</v></c></row>' * 9000 + "<broken"
    (worksheet,) = worksheets(from_xml(tmp_path, rows, parts=strings))
    assert list(itertools.islice(worksheet.rows(), 10)) == [["a"]] * 10
    with pytest.raises(dr.ConfigError, match=r"cannot be read as a workbook.*save it again"):
        list(worksheet.rows())


@pytest.mark.parametrize(
    ("rows", "prolog", "cause"),
    [
        ('<row r="999999999"><c><v>1</v></c></row>', "", "row 999999999 .* out of place"),
        ('<row r="2"><c/></row><row r="1"><c/></row>', "", "row 1 .* out of place"),
        ('<row><c r="ZZZ1"><v>1</v></c></row>', "", "no column 'ZZZ'"),
        ('<row><c t="s"><v>3</v></c></row>', "", "text of a cell is missing"),
        ("<row><c><v>&e;</v></c></row>", '<!DOCTYPE worksheet [<!ENTITY e "1">]>', "DTD"),
    ],
)
def test_a_damaged_worksheet_is_refused(tmp_path, rows, prolog, cause):
    with pytest.raises(dr.ConfigError, match=cause):
        rows_of(from_xml(tmp_path, rows, prolog=prolog))


def test_a_small_file_cannot_span_cells_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 50_000)
    rows = "".join(f'<row><c r="XFD{n}"><v>1</v></c></row>' for n in range(1, 5))
    with pytest.raises(dr.ConfigError, match="limit of 50,000 cells"):
        rows_of(from_xml(tmp_path, rows))


def test_an_opendocument_file_is_refused_with_a_remedy(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(dr.ConfigError, match=r"\.xlsx"):
        read_measurements(path, ["heat"], [])


@settings(max_examples=15, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=30))
def test_written_numbers_come_back_exactly(tmp_path_factory, numbers):
    numbers = [0.1 + 0.2, np.float64(1) / 3, 5e-324, 1.234, 2**53 + 1, *numbers]
    write_workbook(path := tmp_path_factory.mktemp("book") / "b.xlsx", ["x"], zip(numbers))
    assert [cell.value for cell in openpyxl.load_workbook(path).active["A"][1:]] == numbers
    meanings = [readings(cell) for (cell,) in rows_of(path)[1:]]
    assert [float(meaning) for (meaning,) in meanings] == list(map(float, numbers))


def test_values_that_are_no_plain_numbers_are_not_written_as_empty(tmp_path):
    row = [math.nan, -math.inf, None, "", True, 0]
    write_workbook(path := tmp_path / "b.xlsx", list("abcdef"), [row])
    assert rows_of(path)[1] == ["nan", "-inf", "", "", "true", "0"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("a\ufffe\uffffb", r"a\ufffe\uffffb"),
        ("\ud83d \udc80", r"\ud83d \udc80"),
        ("\x00\x1b[0m\r\n", r"\x00\x1b[0m\r\n"),
        ("_x000D_x000a_ _x005F_ _xFFFF_", "_x000D_x000a_ _x005F_ _xFFFF_"),
        ("=1+1", "=1+1"),
        ("#N/A", "#N/A"),
        (" <&]]> ", " <&]]> "),
        pytest.param("\U0001f600" * 20_000, "\U0001f600" * 16_383, id="too long for a cell"),
    ],
)
def test_written_text_stays_text(tmp_path, text, shown):
    write_workbook(path := tmp_path / "b.xlsx", [text], [[text]])
    assert rows_of(path) == [[shown], [shown]]
    assert openpyxl.load_workbook(path).active["A2"].data_type == "s"


def test_no_character_makes_a_workbook_unreadable(tmp_path):
    texts = ["".join(map(chr, range(start, start + 1024))) for start in range(0, 1 << 17, 1024)]
    write_workbook(path := tmp_path / "b.xlsx", ["log"], zip(texts))
    assert openpyxl.load_workbook(path).active.max_row == len(texts) + 1
    assert rows_of(path)[1:] == [[escaped(text)] for text in texts]
