"""The readers of text files, archives, workbooks and DataFrames."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import re
import struct
import subprocess
import sys
import zipfile
from contextlib import suppress
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from markov_pricing_inventory import InputError
from markov_pricing_inventory.config.matrix_file import read_matrix
from markov_pricing_inventory.report.formats import csv_text
from markov_pricing_inventory.sheets import delimited, workbooks
from markov_pricing_inventory.sheets.reader import ReadOptions, open_sheet, read_table


@pytest.fixture
def saved(tmp_path):
    def saved(content, encoding="utf-8"):
        path = tmp_path / "file.csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def read(saved):
    return lambda content, saved_as="utf-8", **options: table_in(saved(content, saved_as), **options)


def table_in(source, name="", **options):
    return read_table(source, name, ["price"], ReadOptions(**options))


def rows_in(path):
    with open_sheet(path, "", ()) as sheet:
        return list(sheet.rows())


def listed(values):
    return [None if np.isnan(value) else value for value in values]


def numbers(*cells):
    return listed(table_in(pd.DataFrame({"price": cells, "item": "Tea"}), "file.csv").numbers("price"))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "price,units\n2.5,1200\n3,950\n",
        "Price ;Units\r\n2,5;1.200\r\n3;950\r\n;\r\n",
        "price\tunits\n$2.50\t1,200\n$3.00\t950",
        'Sales, by week\nShop 3, north\n\nprice,units,\n"2,50 €",1 200,\n"3,00 €",950,\n',
        "sep=|\nprice|units\n2.5|1'200\n3|950\n",
        '"price" , "units"\n"2.5" , "1,200"\n"3" , "950"\n',
        "```csv\nprice,units\n5/2,1.2e3\nprice,units\n3,950\n```\n",
        "price units\n2.5  1200\n3 950\n",
        ",price,units,note\n,2.5,1200,sale\n,3,950\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "windows-1252"])
def test_one_table_in_many_spellings(read, text, encoding):
    table = read(text, encoding)
    assert listed(table.numbers("price")) == [2.5, 3]
    assert listed(table.numbers("units", whole=True)) == [1200, 950]


@pytest.mark.parametrize("text", ["0,5;0,5\n0,25;0,75", "0.5,0.5\n0.25,0.75", "50%\t1/2\n25 %\t3/4"])
def test_a_matrix_needs_no_header(saved, text):
    assert read_matrix(saved(text), None) == [[0.5, 0.5], [0.25, 0.75]]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("\u22123", -3),
        ("(4.50)", -4.5),
        ("-$2", -2),
        ("EUR 1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("\uff11\uff12\uff0e\uff15", 12.5),
        ("0,125", 0.125),
        ("12 pcs", 12),
        ("12,- €", 12),
        ("2,50-", -2.5),
        ("n/a", None),
        ("", None),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert numbers(cell) == [value]


@pytest.mark.parametrize("cell", ["12k", "1½", "10²", "1 1/2", "1/0", "inf", "1e999", "1,2,3", "1_0", "#DIV/0!", "--2"])
def test_what_is_not_a_number_is_refused_with_its_line(cell):
    with pytest.raises(InputError, match=r"file\.csv, line 3: price is .* not a number"):
        numbers("1", cell)


def test_the_decimal_mark_comes_from_the_column_then_the_file(read):
    assert numbers("1.234", "2.5") == [1.234, 2.5]
    assert numbers("1.234", "2,5") == [1234, 2.5]
    assert listed(read("price;b\n1.234;2,5\n").numbers("price")) == [1234]
    assert listed(read("price,b\n1.234,2\n").numbers("price")) == [1.234]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.234", "2"], r"could be 1\.234 or 1234"),
        (["1.5", "2,5"], "one decimal mark"),
        (["$1", "€2"], "one currency"),
    ],
)
def test_doubtful_numbers_are_not_guessed(cells, message):
    with pytest.raises(InputError, match=message):
        numbers(*cells)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("price,units\n2.5,10\n2,5,10\n", "line 3 has 3 cells"),
        ("week,price,units\n1,2.5,10\n2,10\n", "line 3 has 2 cells"),
        ("price,Price\n1,2\n", "2 columns are called price"),
        ('price,note\n1,"open\n2,x\n3,y\n', "line 2: a quotation mark"),
        ("1,2\n3,4\n", "names the columns"),
        (" \n,,\n", "is empty"),
    ],
)
def test_broken_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).numbers("price")


def test_our_own_files_come_back_unchanged(read):
    names = ["=1+1", "-x", "'=y", "a,b", 'say "hi"', "two\nlines", "a;b"]
    table = read(csv_text([{"state": name, "price": -1} for name in names]))
    assert table["state"].texts() == names
    assert table.lines.tolist() == [2, 3, 4, 5, 6, 7, 9]


def test_a_workbook_keeps_its_types(tmp_path):
    rows = [["Sales"], [], [None, "date", "price"], [None, datetime.datetime(2024, 3, 1), 1.234]]
    table = table_in(workbook(tmp_path / "a.xlsx", About=[["Notes"]], Data=rows))
    assert (table["date"].texts(), listed(table.numbers("price")), listed(table.lines)) == (
        ["2024-03-01"],
        [1.234],
        [4],
    )


def test_a_workbook_with_two_candidates_asks(tmp_path):
    path = workbook(tmp_path / "a.xlsx", North=[["price"], [1]], South=[["price"], [2]])
    with pytest.raises(InputError, match="North, South"):
        table_in(path)
    assert table_in(path, sheet="south").rows() == [("2",)]


def test_a_formula_without_a_result_is_not_a_blank(tmp_path):
    table = table_in(workbook(tmp_path / "a.xlsx", Data=[["week", "price"], [1, "=1+1"]]))
    with pytest.raises(InputError, match=r"formula that was never calculated.*save it again"):
        table.numbers("price")


def test_a_workbook_that_swells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10**6)
    with pytest.raises(InputError, match="unpacks to more"):
        table_in(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Café crème", "windows-1252"),
        ("£4.50 voucher", "windows-1252"),
        ("Piña", "windows-1252"),
        ("Müsli à l'ancienne", "mac-roman"),
        ("Müsli süß", "cp850"),
        ("Żółty ser świeży", "windows-1250"),
        ("Зелёный чай", "windows-1251"),
        ("抹茶ラテ", "cp932"),
        ("绿茶", "gb2312"),
    ],
)
def test_older_encodings_are_told_by_their_words(read, name, encoding):
    assert read(f"item;price\n{name};2\n", encoding).rows() == [(name, "2")]


def test_a_named_encoding_replaces_the_guess_but_not_unicode(read):
    text = "item;price\nŞeker;2\n"
    assert "--encoding" in read(text, "cp1254").notes[0]
    for saved_as in ("cp1254", "utf-8", "utf-16"):
        table = read(text, saved_as, encoding="cp1254")
        assert table.rows() == [("Şeker", "2")]
        assert "--encoding" not in table.notes[0]
    with pytest.raises(InputError, match=r"file\.csv is not utf-8 text\. Correct --encoding"):
        read(text, "cp1254", encoding="utf-8")


def zipped(content, *names):
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("export/a.csv", "__MACOSX/export/._a.csv"):
            archive.writestr(name, content)
    return stored.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_an_archive_is_read_unless_it_is_damaged_or_swells(read, pack):
    packed = pack(b"price\n" + b"2.5\n" * 5000)
    assert listed(read(packed).numbers("price")) == [2.5] * 5000
    with pytest.raises(InputError, match="damaged archive"):
        read(packed[:-30])
    with pytest.raises(InputError, match=r"unpacks to more than the limit of 0\.01 MB"):
        read(packed, max_bytes=10**4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped("1", "a.csv", "b.csv"), r"holds 2 files \(a.csv, b.csv\)"),
        (b"%PDF-1.7\n1,2", "is a PDF"),
        (b"<html><table><tr><td>1,2", "is a web page"),
        (b'[{"price": 1, "units": 2}]', "is JSON"),
        (b"PAR1 and nothing more", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "has a password"),
    ],
    ids=range(6),
)
def test_a_file_of_another_kind_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def written(path, fill):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["item", "price"])
        fill(book, sheet)
    return read_table(path, "items", ["price"])


def test_a_stand_in_for_a_formulas_result_is_not_a_zero(tmp_path):
    with pytest.raises(InputError, match=r'line 2: price is "=1\+1", a formula'):
        written(tmp_path / "a.xlsx", lambda _, sheet: sheet.write_row(1, 0, ["Tea", "=1+1"])).numbers("price")

    def with_results(_, sheet):
        sheet.write_formula(1, 1, "=1+1", None, 2)
        sheet.write_formula(2, 1, "=1-1", None, 0)

    assert listed(written(tmp_path / "b.xlsx", with_results).numbers("price")) == [2, 0]


def test_an_error_in_a_workbook_is_not_a_blank(tmp_path):
    with pytest.raises(InputError, match="#DIV/0!"):
        written(tmp_path / "a.xlsx", lambda _, sheet: sheet.write_formula(1, 1, "=1/0", None, "#DIV/0!")).numbers(
            "price"
        )


def test_merged_cells_hold_for_each_row_and_percentages_stay_so(tmp_path):
    def fill(book, sheet):
        sheet.merge_range(1, 0, 2, 0, "Tea")
        sheet.write_column(1, 1, [0.1, 0.125], book.add_format({"num_format": "0.0%"}))

    table = written(tmp_path / "a.xlsx", fill)
    assert (table["item"].texts(), table["price"].texts()) == (["Tea", "Tea"], ["10%", "12.5%"])
    assert listed(table.numbers("price")) == [0.1, 0.125]


def test_a_stray_cell_far_away_is_refused_before_memory_is_reserved(tmp_path):
    with pytest.raises(InputError, match="spans 1,000,001 rows and 16,001 columns"):
        written(tmp_path / "a.xlsx", lambda _, sheet: sheet.write(10**6, 16_000, 1))


def zip_of_parts(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def ods(*rows):
    """Each row has its attributes, and each of its cells' attributes and text."""
    cell = '<table:table-cell {} office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(
        f"<table:table-row {own}>"
        + "".join(cell.format(more, text) if text else f"<table:table-cell {more}/>" for more, text in cells)
        + "</table:table-row>"
        for own, *cells in rows
    )
    spaces = (f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="A">{body}</table:table></office:spreadsheet></office:body></office:document-content>'
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zip_of_parts({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def xlsb(rows, merge, size):
    """The fewest records of [MS-XLSB] that make a sheet of texts. `merge` and `size` give rows, and then columns."""

    def record(kind, data=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(data)]) + data

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", *size)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", number))
        sheet += b"".join(record(6, struct.pack("<I4x", at) + wide(text)) for at, text in enumerate(row) if text)
    sheet += record(146) + record(177, struct.pack("<I", 1)) + record(176, struct.pack("<4I", *merge)) + record(178)
    book = record(143) + record(156, struct.pack("<2I", 0, 1) + wide("rId1") + wide("A")) + record(144) + record(132)
    links = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    root = '<Relationships><Relationship Id="a" Type="{}" Target="xl/workbook.bin"/></Relationships>'
    parts = {"xl/workbook.bin": book, "xl/_rels/workbook.bin.rels": links, "xl/worksheets/sheet1.bin": sheet}
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    return zip_of_parts({"[Content_Types].xml": "<Types/>", "_rels/.rels": root.format(kind), **parts})


def test_ods_and_xlsb_fill_merged_cells_and_refuse_a_far_one(read):
    header, far = ("", ("", "item"), ("", "price")), ('table:number-rows-repeated="1000000"', ("", ""))
    merged = [("", ('table:number-rows-spanned="2"', "Tea"), ("", "1")), ("", ("", ""), ("", "2"))]
    rows = [("item", "price"), ("Tea", "1"), ("", "2")]
    for content in (ods(header, *merged, far), xlsb(rows, (1, 2, 0, 0), (0, 2, 0, 1))):
        assert read(content).rows() == [("Tea", "1"), ("Tea", "2")]
    stray = ("", ('table:number-columns-repeated="99"', ""), ("", "x"))
    for content in (ods(header, far, stray), xlsb(rows, (1, 2, 0, 0), (0, 1_000_001, 0, 99))):
        with pytest.raises(InputError, match="spans 1,000,002 rows and 100 columns"):
            read(content)


NEVER, NOON = datetime.datetime(9999, 12, 31, 23, 59), datetime.datetime(2024, 3, 1, 12)


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        (pa.array([2**60 + 1, 2**60 + 2, None]), [str(2**60 + 1), str(2**60 + 2), ""]),
        (pa.array([b"007", "Thé".encode(), b"\xff\x01"]), ["007", "Thé", "ff01"]),
        (pa.array([b"007\0", b"A-12", None], pa.binary(4)), ["007", "A-12", ""]),
        (pa.array([Decimal(1000), Decimal(0), Decimal(10**25 + 1)], pa.decimal128(38, 9)), ["1000", "0", f"1{1:025}"]),
        (pa.array([NOON], pa.timestamp("us", "Etc/UTC")), ["2024-03-01 12:00:00Z"]),
        (pa.array([NOON], pa.timestamp("ms", "+00:00")), ["2024-03-01 12:00:00Z"]),
        (pa.array([NOON], pa.timestamp("us", "Europe/London")), ["2024-03-01 12:00:00"]),
        (pa.array([NOON, NEVER], pa.timestamp("us", "Europe/Paris")), ["2024-03-01 13:00:00", "9999-12-31 23:59:00"]),
        (pa.array([datetime.datetime.min], pa.timestamp("us", "America/Lima")), ["0001-01-01"]),
    ],
)
def test_a_databases_types_keep_their_meaning(tmp_path, values, cells):
    pq.write_table(table := pa.table({"price": [1] * len(cells), "own": values}), tmp_path / "a.parquet")
    for source in (tmp_path / "a.parquet", table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert table_in(source)["own"].texts() == cells


def test_a_new_process_reads_the_periods_that_pandas_stored(tmp_path):
    pd.DataFrame({"day": pd.period_range("2025-03-01", periods=1)}).to_parquet(tmp_path / "a.parquet")
    code = "import markov_pricing_inventory.sheets.reader as r; print(r.read_table('a.parquet', '', ['day']).rows())"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[('2025-03-01',)]\n"


def test_a_sheet_is_chosen_by_its_title_and_a_hidden_one_last(tmp_path):
    book = openpyxl.load_workbook(
        workbook(tmp_path / "a.xlsx", Old=[["price"], [1]], Plan=[["price"], [2]], Items=[["price"], [3]])
    )
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "a.xlsx")
    assert listed(read_table(tmp_path / "a.xlsx", "items", ["price"]).numbers("price")) == [3]
    with pytest.raises(InputError, match=r"meant: Plan, Items\."):
        table_in(tmp_path / "a.xlsx")
    assert table_in(tmp_path / "a.xlsx", sheet="old").notes == ["It is a workbook; the hidden sheet Old was read."]


def test_a_strict_workbook_is_read(tmp_path):
    with (
        zipfile.ZipFile(workbook(tmp_path / "a.xlsx", Data=[["price"], [2.5]])) as plain,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as strict,
    ):
        for name in plain.namelist():
            part = plain.read(name).replace(
                b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"
            )
            strict.writestr(
                name,
                part.replace(b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument"),
            )
    assert listed(read_table(tmp_path / "b.xlsx", "", ["price"]).numbers("price")) == [2.5]


@pytest.mark.parametrize(
    "prices",
    [
        np.array([4.99, 1.234, np.nan], np.float32),
        pd.array([4.99, 1.234, None], "Float32"),
        pd.array([4.99, 1.234, None], "float32[pyarrow]"),
        pd.Categorical([4.99, 1.234, None]),
        [Decimal("4.990"), Decimal("1.234"), None],
    ],
)
def test_typed_values_are_taken_as_they_are(prices, tmp_path):
    frame = pd.DataFrame({"price": prices, "sure": True, "on": pd.Timestamp("2024-03-01"), "code": 4006381333931.0})
    frame.assign(tags=[[1], [], [2]]).to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        table = read_table(source, "policy", ["price"])
        assert listed(table.numbers("price")) == [4.99, 1.234, None]
        assert table.rows()[0][1:4] == ("TRUE", "2024-03-01", "4006381333931")


def test_repeated_labels_are_refused():
    with pytest.raises(InputError, match="2 columns are called price"):
        read_table(pd.DataFrame([[1, 2]], columns=["price", "price"]), "policy", ["price"]).numbers("price")


def long_table(source):
    return read_table(source, "", ["price"], choose_columns=lambda top: range(2))


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    "oddity", ["", "\n", '"two\nlines";7;a\n', "item;price;note\n", "short;7\n", '"big" tea; 7 ;x\n', "Total\n"]
)
def test_a_long_file_reads_as_the_standard_library_reads_it(tmp_path, oddity, mark):
    lines = [f"item {row % 7};{row / 100:.2f};{'x' * 40}\n".replace(".", mark) for row in range(2500)]
    lines[2000] += oddity + f"a;1{'.' if mark == ',' else ','}234;b\n"
    (tmp_path / "a.csv").write_text("Report\n\nitem;price;note\n" + "".join(lines))
    table = long_table(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as file:
        reader = csv.reader(file, delimiter=";")
        rows = [(reader.line_num - "".join(row).count("\n"), [*map(str.strip, row), ""]) for row in reader if row]
    rows = [(line, row) for line, row in rows[2:] if row[1] != "price"]
    assert (table.lines.tolist(), table.rows()) == ([line for line, _ in rows], [tuple(row[:2]) for _, row in rows])
    prices = [row[1].replace("." if mark == "," else ",", "").replace(",", ".") for _, row in rows]
    assert listed(table.numbers("price")) == [float(price) if price else None for price in prices]


@pytest.mark.parametrize("count", [3, 3000])
@pytest.mark.parametrize("cell", [' "Tea"', '  "Tea"', '"Tea" ', "  Tea"])
def test_spaces_around_a_quoted_cell_make_no_second_item(saved, cell, count):
    lines = f"1,Tea,{'x' * 40}\n" * count
    assert long_table(saved(f"price,item,note\n{lines}2,{cell},x\n{lines}"))["item"].distinct == ["Tea"]


def test_a_cell_of_several_lines_may_cross_the_end_of_a_block(read, monkeypatch):
    monkeypatch.setattr(delimited, "_SAMPLE_SIZE", 20)
    monkeypatch.setattr(delimited, "CHUNK", 40)
    table = read("price,note\n" + '1,"a,\n\n ""b"""\n' * 50)
    assert (table.rows(), table.lines.tolist()) == ([("1", 'a,\n\n "b"')] * 50, list(range(2, 152, 3)))


@pytest.mark.parametrize(
    ("oddity", "message"),
    [
        ("a,2,5,7\n", "line 2002 has 4 cells"),
        ('a,2,"b\n', "line 2002: a quotation"),
        ("a,x,b\n", 'line 2002: price is "x"'),
    ],
)
def test_a_fault_deep_in_a_long_file_has_its_line(tmp_path, oddity, message):
    lines = [f"a,{row},{'x' * 40}\n" for row in range(2000)]
    (tmp_path / "a.csv").write_text("".join(["item,price,note\n", *lines, oddity, *lines]))
    with pytest.raises(InputError, match=message):
        long_table(tmp_path / "a.csv").numbers("price")


def test_reading_text_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text("0.5,0.5\n1,0\n")
    script = (
        "import sys, pathlib; from markov_pricing_inventory.config.matrix_file import read_matrix;"
        "read_matrix(pathlib.Path('a.csv'), None); print({'pandas', 'numba', 'chardet'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == "set()"


PIECES = [*"0123456789,,;;\t|\"' \n\n\r.-+/%$()eE\0é٣", "price", "sep=", "```", "PK\x03\x04"]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.binary(max_size=80) | st.lists(st.sampled_from(PIECES), max_size=60).map(lambda s: "".join(s).encode()))
def test_any_bytes_give_numbers_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    for start in (b"", b"price;units\n"):
        path.write_bytes(start + content)
        with suppress(InputError):
            table = table_in(path)
            assert len(table.numbers("price")) == len(table)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 4000), st.binary(min_size=1, max_size=4))
def test_a_damaged_workbook_gives_its_rows_or_an_input_error(tmp_path_factory, offset, noise):
    path = workbook(tmp_path_factory.getbasetemp() / "fuzz.xlsx", Data=[["price"], [1]])
    content = path.read_bytes()
    path.write_bytes(content[: offset + 4] + noise + content[offset + 4 + len(noise) :])
    with suppress(InputError):
        assert [row.cells for row in rows_in(path)] == [["price"], ["1"]]


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_formatted_money_comes_back(cents, marks):
    assert numbers(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))) == [cents / 100]


def test_a_guess_at_the_sales_encoding_is_named_when_no_item_matches(run, tmp_path):
    rows = "".join(f"{week},Şeker,30\n" for week in range(1, 20))
    (tmp_path / "sales.csv").write_bytes(f"week,item,units\n{rows}".encode("cp1254"))
    (tmp_path / "stock.csv").write_text("item,inventory\nŞeker,0\n", "utf-8")
    command = "plan sales.csv --stock stock.csv --unit-cost 1 --fixed-cost 0 --holding 0.1 --shortage 1"
    assert re.search("names none of the items .* Of the sales: .*--encoding", run(command, status=2).stderr)
    assert "Şeker" in run(f"{command} --encoding cp1254").stdout


def test_a_fit_remembers_the_encoding_and_a_policy_takes_one(run, tmp_path):
    rows = "".join(f"{week},Şeker,{2 + week % 3},{30 - 5 * (week % 3) + week % 4}\n" for week in range(1, 41))
    (tmp_path / "sales.csv").write_bytes(f"week,item,price,units\n{rows}1,Çay,2,5\n".encode("cp1254"))
    costs = "--unit-cost 1 --fixed-cost 2 --holding 0.1 --shortage 1"
    assert "--encoding" in run(f"fit sales.csv {costs} --only Seker", status=2).stderr
    run(f"fit sales.csv {costs} --only Şeker --states 1 --horizon 2 --encoding cp1254 --out fitted")
    (config,) = (
        path for path in (tmp_path / "fitted").rglob("*.yaml") if "encoding: cp1254" in path.read_text("utf-8")
    )
    assert "It is CP1254 text, separated" in run(f"recommend {config} --inventory 0 --history sales.csv").stderr

    (tmp_path / "a.yaml").write_text(
        "{horizon: 2, states: [düşük], demand: {a: 5}, costs: {holding: 1, shortage: 2}}", "utf-8"
    )
    (tmp_path / "rule.csv").write_bytes("state,reorder_below,order_up_to\ndüşük,5,5\n".encode("cp1254"))
    for command in ("evaluate", "simulate"):
        assert "--encoding" in run(f"{command} a.yaml --policy rule.csv", status=2).stderr
        assert "--encoding" not in run(f"{command} a.yaml --policy rule.csv --encoding cp1254").stderr
    assert "no known encoding" in run("evaluate a.yaml --policy rule.csv --encoding turkish", status=2).stderr
