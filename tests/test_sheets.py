"""The reader of CSV, TSV and xlsx files."""

import datetime
import subprocess
import sys
import zipfile
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markov_pricing_inventory import InputError
from markov_pricing_inventory.config import workbooks
from markov_pricing_inventory.config.columns import find_table
from markov_pricing_inventory.config.sheets import Sheet, read_sheet
from markov_pricing_inventory.report.formats import csv_text


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        path = tmp_path / "file.csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return read_sheet(path)

    return read


def numbers(*cells, **options):
    return Sheet("file.csv", [], separator=";").numbers(cells, range(2, 2 + len(cells)), "price", **options)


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
    table = find_table(read(text, encoding), ["price", "units"])
    assert table.numbers("price") == [2.5, 3]
    assert table.numbers("units", whole=True) == [1200, 950]


@pytest.mark.parametrize("text", ["0,5;0,5\n0,25;0,75", "0.5,0.5\n0.25,0.75", "50%\t1/2\n25 %\t3/4"])
def test_a_matrix_needs_no_header(read, text):
    sheet = read(text)
    assert [sheet.numbers(cells, [line] * 2, "chance") for line, cells in sheet.rows] == [[0.5, 0.5], [0.25, 0.75]]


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
    assert find_table(read("a;b\n1.234;2,5\n"), ["a"]).numbers("a") == [1234]
    assert find_table(read("a,b\n1.234,2\n"), ["a"]).numbers("a") == [1.234]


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
        find_table(read(text), ["price"]).numbers("price")


def test_our_own_files_come_back_unchanged(read):
    names = ["=1+1", "-x", "'=y", "a,b", 'say "hi"', "two\nlines", "a;b"]
    table = find_table(read(csv_text([{"state": name, "level": -1} for name in names])), ["state"])
    assert table.texts("state") == names
    assert table.lines == [2, 3, 4, 5, 6, 7, 9]


def test_a_workbook_keeps_its_types(tmp_path):
    rows = [["Sales"], [], [None, "date", "price"], [None, datetime.datetime(2024, 3, 1), 1.234]]
    table = find_table(read_sheet(workbook(tmp_path / "a.xlsx", About=[["Notes"]], Data=rows)), ["price"])
    assert (table.texts("date"), table.numbers("price"), table.lines) == (["2024-03-01"], [1.234], [4])


def test_a_workbook_with_two_candidates_asks(tmp_path):
    path = workbook(tmp_path / "a.xlsx", North=[["price"], [1]], South=[["price"], [2]])
    with pytest.raises(InputError, match="North, South"):
        read_sheet(path)
    assert read_sheet(path, sheet="south").rows[1].cells == ["2"]


def test_a_formula_without_a_result_is_not_a_blank(tmp_path):
    sheet = read_sheet(workbook(tmp_path / "a.xlsx", Data=[["week", "price"], [1, "=1+1"]]))
    with pytest.raises(InputError, match="save it again"):
        find_table(sheet, ["price"]).numbers("price")


def test_a_workbook_that_swells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 10**6)
    with pytest.raises(InputError, match="unpacks to more"):
        read_sheet(tmp_path / "a.xlsx")


def test_reading_text_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text("1,2\n")
    script = (
        "import sys, pathlib; from markov_pricing_inventory.config.sheets import read_sheet;"
        "read_sheet(pathlib.Path('a.csv')); print({'pandas', 'numba', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == "set()"


PIECES = [*"0123456789,,;;\t|\"' \n\n\r.-+/%$()eE\0é٣", "price", "sep=", "```", "PK\x03\x04"]


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.binary(max_size=80) | st.lists(st.sampled_from(PIECES), max_size=60).map(lambda s: "".join(s).encode()))
def test_any_bytes_give_numbers_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    for start in (b"", b"price;units\n"):
        path.write_bytes(start + content)
        with suppress(InputError):
            table = find_table(read_sheet(path), ["price"])
            assert len(table.numbers("price")) == len(table.rows)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 4000), st.binary(min_size=1, max_size=4))
def test_a_damaged_workbook_gives_its_rows_or_an_input_error(tmp_path_factory, offset, noise):
    path = workbook(tmp_path_factory.getbasetemp() / "fuzz.xlsx", Data=[["price"], [1]])
    content = path.read_bytes()
    path.write_bytes(content[: offset + 4] + noise + content[offset + 4 + len(noise) :])
    with suppress(InputError):
        assert [row.cells for row in read_sheet(path).rows] == [["price"], ["1"]]


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_formatted_money_comes_back(cents, marks):
    assert numbers(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))) == [cents / 100]
