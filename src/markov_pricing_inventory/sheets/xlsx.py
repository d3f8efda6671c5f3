"""What python-calamine does not tell of an xlsx sheet: errors, uncalculated formulas, percentages, and its size.

It reads an error or a formula without a result as a blank, and XlsxWriter's stand-in for a result as 0.
"""

import html
import re
from collections import defaultdict
from xml.etree import ElementTree

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_DOUBTFUL_CELL = re.compile(
    rb"<(?:\w+:)?c (?P<attributes>[^>]*)(?<!/)>\s*(?:<(?:\w+:)?f\b[^>]*?(?:/>|>(?P<formula>[^<]*)</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v\b[^>/]*>(?P<result>[^<]*))?|<(?:\w+:)?v>(?P<error>#[^<]*))"
)
_ANY_DOUBT = re.compile(rb'[<:]f[ >/]|t="e"')


def sheet_parts(parts: dict[str, bytes]) -> dict[str, bytes]:
    """Each sheet's XML by its title, from all parts of the archive. Empty unless it is an xlsx workbook."""
    if "xl/workbook.xml" not in parts:
        return {}
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
    return {
        sheet.attrib["name"]: parts.get(f"xl/{targets[value]}", b"")
        for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).findall("{*}sheets/{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }


def awaits_calculation(parts: dict[str, bytes]) -> bool:
    """Whether the program that wrote the workbook left its formulas for a spreadsheet to work out."""
    return re.search(rb'fullCalcOnLoad="(?:1|true)"', parts.get("xl/workbook.xml", b"")) is not None


def extent(xml: bytes) -> tuple[int, int]:
    """Rows and columns up to the last cell that holds something. The size that a sheet states may be wrong."""
    letters, rows = set(), 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    return rows, max(map(_column_number, letters), default=0)


def cells_without_value(xml: bytes, uncalculated: bool) -> dict[tuple[int, int], str]:
    """By row and column from 0: the error, or the formula after an equals sign."""
    found: dict[tuple[int, int], str] = {}
    zeros: dict[int, dict[tuple[int, int], str]] = defaultdict(dict)
    calculated = set()
    for cell in _DOUBTFUL_CELL.finditer(xml) if _ANY_DOUBT.search(xml) else ():
        if not (address := re.search(rb'\br="([A-Z]{1,3})(\d+)"', cell["attributes"])):
            continue
        row, column = int(address[2]) - 1, _column_number(address[1]) - 1
        formula = f"={html.unescape((cell['formula'] or b'...').decode(errors='replace'))}"
        if b't="e"' in cell["attributes"]:
            found[row, column] = (cell["error"] or cell["result"] or b"#VALUE!").decode(errors="replace")
        elif not cell["result"] and not cell["error"] and b't="str"' not in cell["attributes"]:
            found[row, column] = formula
        elif uncalculated and cell["result"] == b"0":
            zeros[column][row, column] = formula
        else:
            calculated.add(column)
    # Among true results, a 0 is one too.
    for column in zeros.keys() - calculated:
        found |= zeros[column]
    return found


def percentages(xml: bytes, parts: dict[str, bytes]) -> list[tuple[int, int]]:
    """The row and column, from 0, of each cell that is shown as a percentage."""
    if "xl/styles.xml" not in parts or not xml:
        return []
    styles = ElementTree.fromstring(parts["xl/styles.xml"])
    formats = {"9", "10"}  # built in
    for own in styles.findall("{*}numFmts/{*}numFmt"):
        if "%" in re.sub(r'"[^"]*"|\\.', "", own.get("formatCode", "")):
            formats.add(own.get("numFmtId", ""))
    used = [str(at) for at, style in enumerate(styles.findall("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats]
    pattern = rf'<(?:\w+:)?c (?=[^>]*\bs="(?:{"|".join(used)})")[^>]*?\br="([A-Z]{{1,3}})(\d+)"'.encode()
    return [(int(row) - 1, _column_number(letters) - 1) for letters, row in re.findall(pattern, xml if used else b"")]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
