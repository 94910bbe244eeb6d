"""From an .xlsx workbook to the cells of its sheets. No formula is computed."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from surrel.errors import InputError, suggest
from surrel.files.cells import Exact, Row, Sheet, Summed, Unusable, Wanted

SIGNATURE = b"PK\x03\x04"
_SHEET = re.compile(r"xl/worksheets/[^/]+$")
_NUMBER_CELL = re.compile(rb'<c (?![^>]*t="s)[^>]*><v>')
_RANGE = re.compile(r"\$?([A-Z]{1,3})(?:\$?\d+)?:\$?\1(?![A-Z])")
_STATISTIC = re.compile(
    r"=(ROUND\()?(_xlfn\.)?(AVERAGE|SUM|STDEV|VAR|MEDIAN|MIN|MAX|COUNT|SUBTOTAL|PERCENTILE)", re.I
)


def read_sheets(data: bytes, name: str, wanted: Wanted, limit: int) -> list[Sheet]:
    """The sheet of this name or, with no name, the visible ones; at most `limit` bytes unpacked."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of every feature that it would lose on saving.
            warnings.simplefilter("ignore")
            stale = _look_into(data, None if name else wanted, limit)
            return list(_sheets(_with_sizes(data), name, wanted, stale))
    except InputError:
        raise
    except Exception as error:  # damaged XML can raise an error of any kind
        raise InputError(
            f"this workbook is damaged ({str(error)[:100]}); open it and save it again as .xlsx"
        ) from None


def _look_into(data: bytes, wanted: Wanted | None, limit: int) -> bool:
    """Refuse what would take long to parse. True if the formulas have never been computed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this is an archive, and no .xlsx workbook; save it as .xlsx or CSV")
        parts = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))]
        if sum(each.file_size for each in parts) > limit:
            raise InputError(
                f"unpacked, it is larger than the limit of {limit / 2**20:g} MB; make it smaller"
            )
        sheets = (archive.read(each) for each in parts if _SHEET.match(each.filename))
        # If one sheet alone holds numbers, it is the table, and its length shows without parsing.
        if (
            wanted
            and wanted.most_lines
            and len(numeric := [*filter(_NUMBER_CELL.search, sheets)]) == 1
        ):
            content = numeric[0]
            rows = content.count(b"</v></c></row>") + content.count(b"</is></c></row>")
            if rows - content.count(b"<v></v></c></row>") > wanted.most_lines:
                raise wanted.too_many()
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))


def _with_sizes(data: bytes) -> bytes:
    """A workbook whose sheets all state a size. openpyxl parses a whole sheet to look for one."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(copy := io.BytesIO(), "w") as new,
    ):
        for name in filter(lambda name: name.endswith((".xml", ".rels")), old.namelist()):
            content = old.read(name)
            if _SHEET.match(name):
                content = content.replace(b"<sheetData>", b'<dimension ref="A1"/><sheetData>', 1)
            new.writestr(name, content)
    return copy.getvalue()


def _sheets(data: bytes, name: str, wanted: Wanted, stale: bool) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    # openpyxl gives either the saved values or the formulas, so the file is opened for each.
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    titles = [each.title for each in values.worksheets]
    if name:
        if not (chosen := [each for each in titles if each.casefold() == name.casefold()]):
            raise InputError(f"there is no sheet '{name}'; {suggest(name, titles)}")
    else:
        chosen = [each for each in titles if values[each].sheet_state == "visible"]
    for title in chosen:
        rows = _rows(values[title], formulas[title], stale)
        yield Sheet(list(islice(rows, wanted.most_lines)), name=title)


def _rows(values: Any, formulas: Any, stale: bool) -> Iterator[Row]:
    # Some programs state a sheet's size wrongly, which would cut rows off.
    values.reset_dimensions()
    formulas.reset_dimensions()
    last = 0
    for line, (saved, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        cells = [_text(*pair, stale) for pair in zip(saved, typed, strict=True)]
        if any(cells):
            yield Row(line, cells, 0 < last < line - 1)
            last = line


def _text(saved: Any, typed: Any, stale: bool) -> str:
    value = saved.value
    formula = str(getattr(typed.value, "text", typed.value)) if typed.data_type == "f" else ""
    # A program that writes formulas without computing them leaves no value, or else a zero.
    if formula and saved.data_type == "n" and (value is None or (stale and value == 0)):
        return Unusable(
            formula,
            f"the formula '{formula[:60]}' in cell {typed.coordinate} has no saved value; open the "
            "workbook in a spreadsheet program, let it calculate, and save it",
        )
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if saved.font and saved.font.strike:
        return Unusable(
            f"{value} (struck through)",
            f"'{value}' in cell {saved.coordinate} is struck through; delete its row, or remove "
            "that format",
        )
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    own_column = saved.column_letter in _RANGE.findall(formula) or "SUBTOTAL" in formula
    is_summed = own_column and _STATISTIC.match(formula) and "!" not in formula
    return (Summed if is_summed else Exact)(repr(value))
