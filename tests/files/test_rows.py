"""Every row is data, or is left for a reason, or is an error. A bar stands for a line's end."""

from pathlib import Path

import pytest

from benchmarks import tables as generated
from surrel.errors import InputError
from surrel.files.tables import read_table

VALUES = [355.2, 361.7, 348.9, 372.4, 359.1]
BARE = "|".join(map(str, VALUES))
LABELLED = "|".join(f"T{i},{x}" for i, x in enumerate(VALUES, 1))
HEADED = f"specimen,value|{LABELLED}"


@pytest.fixture
def read(tmp_path):
    def read(text, kind="tests"):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), "utf-8")
        table = read_table(tmp_path / "t.csv", generated.KINDS[kind])
        return table.matrix().tolist(), " ".join(table.warnings)

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"Order,4711|Temperature,20||{HEADED}",
        f"Order,4711|Temperature,20|specimen,strength|{LABELLED}",
        f"Property,Value|Order,4711|Age,28||{HEADED}",
        f"Order,4711||{LABELLED}",
        "Oven,300||side,fy|" + "|".join(f"{s},{x}" for s, x in zip("ABCDE", VALUES, strict=True)),
        f"no,value|-,MPa|{LABELLED.replace('T', '')}",
        f",strength|{LABELLED.replace('T', '')}",
        ",0|" + "|".join(f"{i},{x}" for i, x in enumerate(VALUES)),
        "id,fy|" + "|".join(f"{i},{x}" for i, x in zip((7, 3, 12, 9, 8), VALUES, strict=True)),
        f"Tensile tests||value|{BARE.replace('.', ',')}",
        f"Strength, MPa|{BARE.replace('.', ',')}",
        BARE.replace(".", ","),
        f"value|{BARE.replace('|', ' MPa|')} MPa",
        f"S355|{BARE}",
        f"0.2% proof stress|{BARE}",
        f"```csv|value|{BARE}|```",
        f"{HEADED}|# T6,301.5|Tested by J. Smith",
        HEADED.replace("|T3", "|Series B|T3"),
        HEADED.replace("|T3", "|specimen,value|T3"),
        HEADED.replace("value", "value,,Mean,359.46"),
        HEADED.replace(",", " "),
        HEADED.replace("361.7", "３６１．７"),
        "side,value|" + "|".join(f"{s},{x}" for s, x in zip("NEWVS", VALUES, strict=True)),
    ],
)
def test_all_the_tests_and_nothing_else_are_taken(read, text):
    assert read(text) == ([[x] for x in VALUES], "")


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADED}||Mean,359.46|Std dev,8.69",
        f"{HEADED}|Average,360",
        f"{HEADED}|Keskiarvo,359.46|Hajonta,8.69",
        f"{HEADED}|,359.46",
        f"{HEADED}|Mean,359.46|fk,338",
        f"{HEADED}|5% fractile,338",
        f"{HEADED}|x̄,359.5|s,8.7|V,2.4%",
        f"{HEADED}|Min,348.9|Max,372.4",
        HEADED.replace("|T3", "|Mean,358.45|T3"),
        f"{BARE}|359.46",
        f"{BARE}|359.5|8.7",
        f"{BARE}||359.5",
        f"{BARE}|1797.3",
        f"value|{BARE}|Mean: 359.5",
    ],
)
def test_a_summary_is_left_out_with_a_warning(read, text):
    values, warnings = read(text)
    assert values == [[x] for x in VALUES] and "left out as a summary: line" in warnings


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("tests", "value|35 520|36 170", [[35520], [36170]]),
        ("intervals", "expert,lo,hi|Anna,1,4|Bob,2,5|Max,1.5,4", [[1, 4], [2, 5], [1.5, 4]]),
        ("intervals", "no,min,max|1,1.5,4|2,2,5.5", [[1.5, 4], [2, 5.5]]),
        ("evidence", "lo,hi,mass|1,4,30%|2,5,70%|Total,,100%", [[1, 4, 0.3], [2, 5, 0.7]]),
        ("evidence", "1,4,.25|2,5,.25|3,9,.5", [[1, 4, 0.25], [2, 5, 0.25], [3, 9, 0.5]]),
        ("points", "x,y,z (m)|0,0,0|1,0,10", [[0, 0, 0], [1, 0, 10]]),
        ("points", "node,X Coordinate,y_m|1,0,5|2,1,6", [[0, 5], [1, 6]]),
        ("points", "x [m]|0,25|0,5", [[0.25], [0.5]]),
        ("points", "x (m) y (m)|0 100|1 200", [[0, 100], [1, 200]]),
        ("points", "0|1|2|3", [[0], [1], [2], [3]]),
        ("points", "0,0|0,1|1,0|1,1", [[0, 0], [0, 1], [1, 0], [1, 1]]),
        ("results", "tip/mm,e,E in GPa,h_mm|3,5,2,1", [[1, 2, 3]]),
    ],
)
def test_other_kinds_of_table(read, kind, text, expected):
    assert read(text, kind)[0] == expected


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("tests", f"specimen,fy|T0,301.5*|{LABELLED}", r"line 2, column fy: '301.5\*' is not"),
        ("tests", f"T0,|{LABELLED}", "line 1, column 2: the value is empty"),
        ("tests", "fy,remarks|,wet|355,|361,ok", "line 2, column fy: the value is empty"),
        ("tests", "fy,remarks|355,|361,ok|,mean of two", "line 4, column fy: the value is empty"),
        ("tests", f"301.5 cracked at the grip|{BARE}", "line 1, column 1: '301.5 cracked"),
        ("tests", "value|355,2|361,7*|348,9", r"line 3, column value: '361,7\*'"),
        ("tests", "1,355*|2,361*|3,348*", r"'355\*' is not a number"),
        ("tests", f"value|{BARE}|355.2-361", "'355.2-361' is not a number"),
        ("tests", "value|355 MPa|0.361 GPa", "'355 MPa' is not a number"),
        ("tests", f"{HEADED}|Required,300", "line 7: 'Required, 300' may be data"),
        ("tests", f"0|{BARE}", "line 1: '0' may be a value or a heading"),
        ("tests", f"Series A|{HEADED}||Series B|{HEADED}", "line 10: .* a second table"),
        ("tests", f"no,fy|{LABELLED}||no,fu|{LABELLED}", "line 8: .* a second table"),
        ("tests", "specimen,value,note|T1,355,2,ok|T2,361,7,", "line 2 has 4 values"),
        ("tests", "no value age|1 355.2 28|2 28|3 348.9 28", "line 3 has 2 values"),
        ("tests", "value|1.002|998|1.010", "'1.002' may mean 1.002 or 1002"),
        ("tests", "fy,fu|355,510|361,520", r"2 hold numbers \('fy', 'fu'\)"),
        ("intervals", "from,to|ca. 1.5,4||2,5|1.8,6", "line 2, column from: 'ca. 1.5' is not"),
        ("tests", f"fy|ca. 301.5||{BARE}", "line 2, column fy: 'ca. 301.5' is not"),
        ("intervals", "lo,1,2|hi,4,5.5", "runs along a row"),
        ("intervals", "lo (mm),hi (m)|1,4", "lo is in mm, hi is in m"),
        ("points", "x,y|m,mm|0,0|1,0", "x is in m, y is in mm"),
        ("points", "x,y,z top|0,0,1|1,0,2", "'z top' may be a coordinate"),
        ("points", "0,25|0,5|0,75", "may be one number or two"),
        ("results", "case,h,E,tip|low,1,1,1|mean,2,2,3|high,3,3,9", "line 3: .* may be data"),
    ],
)
def test_what_is_marked_or_ambiguous_is_refused_in_the_files_own_words(read, kind, text, message):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        read(text, kind)


def test_what_cannot_be_told_apart_is_taken_with_a_warning(read):
    assert "line 6: '359.5' was taken as data" in read(f"{BARE}|359.5")[1]
    assert "line 2: the dash was taken as a unit" in read(f"value|-|{BARE}")[1]
    assert "'height' may be a coordinate" in read("x,y,height|0,0,1|1,0,2.5", "points")[1]


@pytest.mark.parametrize("workbook", [False, True], ids=["csv", "xlsx"])
@pytest.mark.parametrize("kind", generated.KINDS)
def test_generated_tables_are_read_or_rightly_refused(tmp_path, kind, workbook):
    for seed in range(12 if workbook else 60):
        outcome, shown = generated.trial(kind, workbook, seed, tmp_path)
        assert outcome not in ("misread", "refused though sound"), shown


def test_check_accounts_for_every_row_and_the_result_warns_of_a_summary(cli):
    Path("t.csv").write_text(f"Coupons|{HEADED}|Mean,359.46".replace("|", "\n"))
    Path("s.toml").write_text(
        'variables.R = { random = "normal", data = "t.csv" }\nfailure.g = "R - 300"'
    )
    assert cli("check", "s.toml")[1].splitlines()[1:6] == [
        "t.csv: took 5 rows, lines 3 to 7, of column value",
        "  line 1 is a title or a note: Coupons",
        "  line 2 is the header: specimen, value",
        "  line 8 is a summary: Mean, 359.46",
        "  column not used: specimen",
    ]
    assert "left out as a summary: line 8" in cli("run", "s.toml", "--json")[1]
