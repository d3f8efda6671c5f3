"""What python-calamine does not tell of a sheet: errors, uncalculated formulas, percentages, merges, and its size.

It reads an error or a formula without a result as a blank, and XlsxWriter's stand-in for a result as 0.
"""

import re
import struct
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from xlsxwriter.utility import xl_cell_to_rowcol

Address = tuple[int, int]  # a row and a column, from 0

_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))


class Survey(NamedTuple):
    """What was found in one sheet."""

    corner: Address = (0, 0)  # its last row and column
    merges: Sequence[tuple[Address, Address]] | None = None  # None where calamine knows them
    shares: Sequence[Address] = ()  # the cells that show a percentage
    faults: Mapping[Address, str] = {}  # errors and uncalculated formulas


def survey_ods(archive: ZipFile) -> dict[str, Survey]:
    """Return the survey of each sheet. One element may stand for a million equal rows, so none is unrolled."""
    surveys, row, corner, merges = {}, 0, (0, 0), list[tuple[Address, Address]]()
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{_TABLE}table":
            surveys[element.attrib[f"{_TABLE}name"]], row, corner, merges = Survey(corner, merges), 0, (0, 0), []
        elif element.tag == f"{_TABLE}table-row":
            column, row = 0, row + _count(element, "rows-repeated")
            for cell in element:
                column += _count(cell, "columns-repeated")
                if len(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                    corner = row - 1, max(corner[1], column - 1)
                    if (height := _count(cell, "rows-spanned")) > 1 and _count(cell, "columns-spanned") == 1:
                        merges.append(((row - 1, column - 1), (row + height - 2, column - 1)))
            element.clear()
    return surveys


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def survey_xlsb(archive: ZipFile, title: str) -> Survey:
    """Return a sheet's size and merges, from the records BrtBundleSh, BrtWsDim and BrtMergeCell of [MS-XLSB]."""
    name = re.escape(struct.pack("<I", len(wide := title.encode("utf-16-le")) // 2) + wide)
    link = re.findall(rb"\0\0\0((?:\w\0)+)" + name, archive.read("xl/workbook.bin"))[0].decode("utf-16-le")
    part = archive.read(_linked_part(archive, "workbook.bin", link))
    sizes = [struct.unpack("<4I", box)[1::2] for box in re.findall(rb"(?s)\x94\x01\x10(.{16})", part[:1000])]
    records = b"".join(re.findall(rb"(?s)\xb1\x01\x04.{4}((?:\xb0\x01\x10.{16})+)\xb2\x01\0", part))
    return Survey(max(sizes, default=(0, 0)), [(box[::2], box[1::2]) for box in struct.iter_unpack("<3x4I", records)])


def _linked_part(archive: ZipFile, book: str, link: str) -> str:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    return "xl/" + next(own.attrib["Target"] for own in links if own.get("Id") == link).lstrip("/").removeprefix("xl/")


def survey_xlsx(archive: ZipFile, title: str) -> Survey:
    """Return a sheet's size, percentages and faults."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(sheet for sheet in book.iterfind("{*}sheets/*") if sheet.get("name") == title)
    part = _linked_part(archive, "workbook.xml", next(value for key, value in sheet.items() if key.endswith("}id")))
    is_uncalculated = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in book)
    prefix, percent_styles = book.tag.removesuffix("workbook"), _percent_styles(archive)

    faults, shares, corner, calculated = {}, [], (0, 0), set()
    zeros: dict[int, dict[Address, str]] = defaultdict(dict)
    for _, row in ElementTree.iterparse(archive.open(part)):
        if row.tag != f"{prefix}row":
            continue
        cells = [cell for cell in row if len(cell) and cell.get("r")]
        for cell in cells:
            formula, kind, is_share = cell.find(f"{prefix}f"), cell.get("t"), cell.get("s") in percent_styles
            if formula is None and kind != "e" and not is_share and cell is not cells[-1]:
                continue
            at, result = xl_cell_to_rowcol(cell.get("r")), cell.findtext(f"{prefix}v")
            corner = max(corner[0], at[0]), max(corner[1], at[1])
            shares += [at] * is_share
            if kind == "e":
                faults[at] = result or "#VALUE!"
            elif formula is not None and not result and kind != "str":
                faults[at] = f"={formula.text or '...'}"
            elif formula is not None and is_uncalculated and result == "0":
                zeros[at[1]][at] = f"={formula.text or '...'}"
            elif formula is not None:
                calculated.add(at[1])
        row.clear()
    for column in zeros.keys() - calculated:  # among true results, a 0 is one too
        faults |= zeros[column]
    return Survey(corner, None, shares, faults)


def _percent_styles(archive: ZipFile) -> set[str]:
    """Return the numbers of the styles that show a percentage. Formats 9 and 10 are built in."""
    styles = ElementTree.fromstring(archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else "<a/>")
    codes = {own.get("numFmtId"): own.get("formatCode", "") for own in styles.iterfind("{*}numFmts/*")}
    formats = {"9", "10"} | {key for key, code in codes.items() if "%" in re.sub(r'"[^"]*"|\\.', "", code)}
    return {str(at) for at, style in enumerate(styles.iterfind("{*}cellXfs/*")) if style.get("numFmtId") in formats}
