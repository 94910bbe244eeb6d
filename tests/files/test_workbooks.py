import datetime
import io
import re
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from surrel.errors import InputError
from surrel.files import kinds
from surrel.files.tables import read_table

pytestmark = pytest.mark.oldest
TESTS = [["specimen", "value"], ["T1", 30], ["T2", 32.125], ["T3", 31]]


def book(**sheets):
    found = Workbook()
    found.remove(found.active)
    for name, rows in sheets.items():
        found.create_sheet(name)
        for row in rows:
            found[name].append(row)
    return found


def saved(workbook, path, *edits):
    """`edits` are patterns and their replacements, for what openpyxl itself never writes."""
    workbook.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name).decode()
            for pattern, replacement in edits:
                content = re.sub(pattern, replacement, content)
            new.writestr(name, content)
    return path


def values(path):
    return read_table(path, kinds.TESTS).column("value").tolist()


def test_a_number_is_exact_beside_text_with_decimal_commas(tmp_path):
    rows = [["value"], ["1.030,5"], [32.125], ["31,5"]]
    assert values(saved(book(A=rows), tmp_path / "t.xlsx")) == [1030.5, 32.125, 31.5]


def test_the_sheet_with_the_table_is_found_and_rivals_are_named(tmp_path):
    notes, path = [["Order", 4711], ["Age", 28]], tmp_path / "t.xlsx"
    workbook = book(Notes=notes, A=TESTS, Empty=[], B=[["fc"], [41], [42], [44]])
    with pytest.raises(InputError, match=r"'A', 'B' could each be meant.*t.xlsx#A"):
        values(saved(workbook, path))
    assert values(f"{path}#b") == [41, 42, 44]
    with pytest.raises(InputError, match="no sheet 'Note'; did you mean 'Notes'"):
        values(f"{path}#Note")
    workbook["B"].sheet_state = "hidden"
    assert values(saved(workbook, path)) == [30, 32.125, 31]


def test_a_faulty_sheet_is_not_passed_over_for_another(tmp_path):
    workbook = book(A=TESTS, B=[*TESTS, ["T4", "29*"]])
    with pytest.raises(InputError, match="'A', 'B' could each be meant"):
        values(saved(workbook, tmp_path / "t.xlsx"))


def test_a_formula_needs_its_saved_value(tmp_path):
    workbook, path = book(A=[*TESTS, ["T4", "=B2+3"]]), tmp_path / "t.xlsx"
    empty = r"<v ?/>|<v></v>"
    for edits in ([], [(empty, "<v>0</v>")]):
        with pytest.raises(
            InputError, match=r"sheet 'A': line 5.*'=B2\+3' in cell B5 has no saved"
        ):
            values(saved(workbook, path, *edits))
    assert values(saved(workbook, path, (empty, "<v>33</v>"))) == [30, 32.125, 31, 33]


def test_a_formula_over_its_own_column_is_a_summary(tmp_path):
    workbook = book(A=[["value"], [30], [32], [31], ["=AVERAGE(A2:A4)"]])
    path = saved(workbook, tmp_path / "t.xlsx", (r"<v ?/>|<v></v>", "<v>31</v>"))
    assert values(path) == [30, 32, 31]


def test_a_wrongly_stated_size_loses_no_row(tmp_path):
    path = saved(book(A=TESTS), tmp_path / "t.xlsx", ('ref="A1:B4"', 'ref="A1:B2"'))
    assert values(path) == [30, 32.125, 31]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (datetime.datetime(2024, 5, 1), "'2024-05-01' is not"),
        (True, "'True' is not"),
        (29, "struck"),
    ],
)
def test_a_cell_that_is_no_result_is_refused(tmp_path, cell, message):
    workbook = book(A=[*TESTS, ["T4", cell]])
    workbook["A"]["B5"].font = Font(strike=cell == 29)
    with pytest.raises(InputError, match=f"line 5, column value: .*{message}"):
        values(saved(workbook, tmp_path / "t.xlsx"))


def test_other_and_damaged_files_are_refused(tmp_path):
    path = saved(book(A=TESTS), tmp_path / "t.xlsx", ("</sheetData>", "<sheetData"))
    with pytest.raises(InputError, match=r"t\.xlsx: this workbook is damaged"):
        values(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(100))
    with pytest.raises(InputError, match=r"save it as CSV, or as \.xlsx"):
        values(path)


def test_points_results_and_calibration_data_come_in_workbooks(cli):
    readings = [["a (mm)", "lo", "hi"], [1, 1.9, 2.1], [2, 3.8, 4.2]]
    saved(book(Runs=[["a (mm)", "y"], [1, 2], [2, 4]], Readings=readings), "t.xlsx")
    Path("model.py").write_text("def y(a):\n    return 2 * a\n")
    Path("s.toml").write_text(
        'variables.a = { interval = [1, 2] }\nsolver.python = "model.py:y"\nfailure.g = "9 - y"\n'
        '[calibrate]\ndata = "t.xlsx"\nmodel = "k * a"\nobserved = ["lo", "hi"]\nconstants.k = 1'
    )
    assert "Stored 2 good" in cli("tell", "s.toml", "t.xlsx")[1]
    assert "0 new, 2 cached" in cli("campaign", "s.toml", "--points", "t.xlsx#Runs")[1]
    assert "took 2 rows, lines 2 to 3, of columns lo, hi, a (mm)" in cli("check", "s.toml")[1]
