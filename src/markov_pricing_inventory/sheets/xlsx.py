"""What python-calamine does not tell of an xlsx sheet: errors, uncalculated formulas, percentages, and its size.

It reads an error or a formula without a result as a blank, and XlsxWriter's stand-in for a result as 0.
"""

import re
from collections import defaultdict
from xml.etree import ElementTree
from zipfile import ZipFile

from xlsxwriter.utility import xl_cell_to_rowcol

Address = tuple[int, int]  # a row and a column, from 0


def survey(archive: ZipFile | None, title: str) -> tuple[dict[Address, str], list[Address], Address]:
    """Return the errors and uncalculated formulas of a sheet, its cells that show a percentage, and its last corner."""
    if archive is None or "xl/workbook.xml" not in archive.namelist():  # another kind of workbook
        return {}, [], (0, 0)
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(sheet for sheet in book.iterfind("{*}sheets/*") if sheet.get("name") == title)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    own = next(value for key, value in sheet.items() if key.endswith("}id"))
    part = next(link.attrib["Target"] for link in links if link.get("Id") == own).lstrip("/").removeprefix("xl/")
    is_uncalculated = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in book)
    prefix, percent_styles = book.tag.removesuffix("workbook"), _percent_styles(archive)

    faults, shares, corner, calculated = {}, [], (0, 0), set()
    zeros: dict[int, dict[Address, str]] = defaultdict(dict)
    for _, row in ElementTree.iterparse(archive.open(f"xl/{part}")):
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
    return faults, shares, corner


def _percent_styles(archive: ZipFile) -> set[str]:
    """Return the numbers of the styles that show a percentage. Formats 9 and 10 are built in."""
    styles = ElementTree.fromstring(archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else "<a/>")
    codes = {own.get("numFmtId"): own.get("formatCode", "") for own in styles.iterfind("{*}numFmts/*")}
    formats = {"9", "10"} | {key for key, code in codes.items() if "%" in re.sub(r'"[^"]*"|\\.', "", code)}
    return {str(at) for at, style in enumerate(styles.iterfind("{*}cellXfs/*")) if style.get("numFmtId") in formats}
