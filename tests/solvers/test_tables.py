"""Columns of the tables that solvers write, and the messages that judge a run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surrel.solvers import listing, tables
from surrel.solvers.base import RunFailed
from surrel.solvers.outputs import Reader

PAGE = "1    BRACKET        JULY  4, 2021  NASTRAN  9/ 1/19   PAGE    {}\n\n0       SUBCASE 1\n"
MOVES = """
                     D I S P L A C E M E N T   V E C T O R

      POINT ID.   TYPE          T1             T2
"""
NASTRAN = f"""{PAGE.format(9)}{MOVES}\
             1      G      0.0            0.0
             2      G      1.000000E-01  -2.500000E+00
{PAGE.format(10)}{MOVES}\
             3      G     -7.000000E-01   1.500000E+00
{PAGE.format(11)}
                     F O R C E S   O F   S I N G L E - P O I N T   C O N S T R A I N T

      POINT ID.   TYPE          T1             T2
             3      G     -9.000000E+03   4.000000E+03
{PAGE.format(12)}
                     S T R E S S E S   I N   P L A T E S
  ELEMENT      FIBER
    ID.       DISTANCE        NORMAL-X      VON MISES
0     7   -5.000000E-01   1.100000E+01   2.000000E+01
           5.000000E-01  -1.300000E+01   3.000000E+01
0     8   -5.000000E-01   1.200000E+01   2.500000E+01
           5.000000E-01  -1.000000E+01   2.100000E+01
"""
ANSYS_PAGE = """
 ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****

  LOAD STEP=     1  SUBSTEP=     1
   TIME=    1.0000      LOAD CASE=   0

    NODE      UX          UY
"""
ANSYS = f""" PRINT U    NODAL SOLUTION PER NODE
{ANSYS_PAGE}\
       1  0.12000E-02-0.45000E-01
{ANSYS_PAGE}\
       2 -0.34000E-02-0.67000E-01

 MAXIMUM ABSOLUTE VALUES
 NODE          2           2
 VALUE  -0.99000E+02-0.99000E+02
"""
ASTER = """#TABLE_SDASTER
 INTITULE  NOEUD  RESU      NOM_CHAM  NUME_ORDRE  DX
 root      N1     00000008  DEPL      1           0.00000E+00
 tip       N12    00000008  DEPL      1           1.25000D+00
"""
# The second column has no name on the second line, and the last name has no column.
PLATES = """ Plates
    Elem  Location       Fibre
     ID                 Distance    Normal-X    von Mises     Fit Err
        1  CENTER      -5.000E-01  9.50000E+01  8.98186E+01
                        5.000E-01 -8.50000E+01  8.05393E+01
"""
RODS = """ Rods
  Element     Axial       Safety     Torsional    Element    Axial       Safety     Torsional
     ID       Stress      Margin       Stress        ID      Stress      Margin       Stress
        1  1.000000E+01             0.000000E+00        2 -4.000000E+01             7.000000E+00
        3  2.000000E+01             0.000000E+00
"""
SUMMED = " Drifts\n 1  0.5\n 2  0.7\n    ----\n MAX* :  9.0\n TOTAL 1.2\n"
MOVE = {"table": "D I S P L"}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", notes=None, **keys):
        (tmp_path / "out").write_bytes(text.encode(encoding))
        reader = Reader.parse({"file": "out", **keys})
        return tables.read_column(reader, tmp_path, [] if notes is None else notes)

    return read


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        (NASTRAN, MOVE | {"column": "T1", "reduce": "absmax"}, 0.7),
        (NASTRAN, MOVE | {"column": 4, "row": 3}, 1.5),
        (NASTRAN, MOVE | {"column": "POINT ID.", "reduce": "sum"}, 6),
        (NASTRAN, {"table": "S T R E S S", "column": "VON MISES", "reduce": "max"}, 30),
        (NASTRAN, {"table": "S T R E S S", "column": 3, "row": 8}, 12),
        (NASTRAN, {"table": r"PAGE +10[\s\S]*?D I S P L", "column": "t2"}, 1.5),
        (ANSYS, {"table": "PRINT U", "column": "UY", "reduce": "min"}, -0.067),
        (ANSYS, {"table": "NODE +UX", "column": 2, "reduce": "absmax"}, 0.0034),
        (ASTER, {"column": "DX", "row": "tip"}, 1.25),
        (PLATES, {"table": "Plates", "column": "von Mises", "reduce": "min"}, 80.5393),
        (RODS, {"table": "Rods", "column": 2, "reduce": "sum"}, -10),
        (RODS, {"table": "Rods", "column": "Torsional", "row": 2}, 7),
        ("time   u   v\n1.0000000E+00  2.0000000E+00  3.0000000E+00\n", {"column": "u"}, 2),
        (SUMMED, {"table": "Drifts", "column": 2, "reduce": "max"}, 0.7),
        ("time 1\n 1 5.0\ntime 2\n 1 6.0\n", {"table": "time 1", "column": 2}, 5),
        ("0 1\n0.5 -3\n1 2", {"column": 2, "row": 0.5}, -3),
        ("# t  u\n0 1\n# restart\n\n1 2\nDone in 3.5 s\n", {"column": "u", "reduce": "sum"}, 3),
        ('"t","u, tip"\ns,mm\n0,1.5\n1,"2.5"\n', {"column": "u, tip", "reduce": "mean"}, 2),
        ("t;Weg [mm];\n0,5;1,25;\n1;-3;\n", {"column": "Weg [mm]", "row": 0.5}, 1.25),
        ("t\ttip sway\n0\t1,5\n1\t2,5\n", {"column": "tip sway", "reduce": "last"}, 2.5),
        ("name,n\nroot,3\nmid span,12\n", {"column": "n", "row": "mid span"}, 12),
        ("id,a,note\n1,2.0,\n2,7.0,yields\n", {"column": "a", "reduce": "max"}, 7),
        ("| n | u |\n|---|---|\n| 1 | 2.5 |\n| 2 | 3.5 |\n", {"column": "u", "row": 2}, 3.5),
        ("1 3.2-108\n2 -.5\n", {"column": 2, "reduce": "max"}, 3.2e-108),
    ],
)
@pytest.mark.parametrize("saved", ["plain", "windows"])
def test_tables_as_solvers_print_them(read, text, keys, value, saved):
    text, encoding = (text, "utf-8") if saved == "plain" else (text.replace("\n", "\r\n"), "utf-16")
    assert read(text, encoding, **keys) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (NASTRAN, {"table": "DISPLACEMENT", "column": 3}, "nearest lines are 'D I S P L A"),
        (NASTRAN, MOVE | {"column": "T3"}, "no column 'T3'.*'POINT ID. TYPE T1 T2'"),
        (NASTRAN, MOVE | {"column": 5}, "no column 5; the table has 4"),
        (NASTRAN, MOVE | {"column": 3, "row": 4}, "no row 4.*from '1 G 0.0 0.0' to '3 G"),
        (NASTRAN, MOVE | {"column": 2, "row": 1}, "'G' is not a number"),
        (NASTRAN, MOVE | {"column": 3}, "3 values.*reduce"),
        (NASTRAN, {"table": "C E S|S E S", "column": 3, "reduce": "max"}, "unlike tables"),
        (NASTRAN, {"column": 3, "reduce": "max"}, "name the heading"),
        ("0 1 2\n1 2 3\n2 3", {"column": 2, "reduce": "max"}, "cut short"),
        ("0 1.0\n1 *****\n2 3.0\n", {"column": 2, "reduce": "max"}, "too wide"),
        ("u\n1,5\n2,5\n", {"column": "u", "reduce": "max"}, "not clear which column"),
        ("u,u\n1,5\n", {"column": "u"}, "not clear which column"),
        ("", {"column": 1}, "no rows of numbers; it is empty"),
    ],
)
def test_what_is_missing_is_named_with_what_is_there(read, text, keys, message):
    with pytest.raises(RunFailed, match=message):
        read(text, **keys)


@pytest.mark.parametrize("word", ["nan", "-nan(ind)", "NaN", "inf", "-1.#IND"])
def test_a_row_that_is_not_finite_is_never_passed_over(study, word):
    study.write("model.py", f"print('0 1.0\\n1 {word}\\n2 3.0')")
    outputs = {"y": {"column": 2, "reduce": "max"}}
    assert study.run({"x": 1}, command=["{python}", "model.py"], outputs=outputs).reason


def test_rows_that_go_on_below_other_text_draw_a_warning(read):
    text, notes = SUMMED.replace(" 2  0.7", " Warning: slow\n 2  0.7"), []
    assert read(text, notes=notes, table="Drifts", column=2) == 0.5
    assert "Warning: slow" in notes[0]
    assert read(text, table="Drifts|Warning", column=2, reduce="max") == 0.7


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(20, 400), st.booleans())
def test_pages_and_pieces_may_end_anywhere(tmp_path_factory, seed, page, piece, repeats):
    values, folder = (
        np.random.default_rng(seed).normal(size=60).round(5),
        tmp_path_factory.mktemp("t"),
    )
    lines = [" Forces\n  id  N\n"]
    for row, value in enumerate(values):
        lines += [f"\f Run 7   Page {row}\n{' Forces' * repeats}\n  id  N\n"] * (row % page == 1)
        lines.append(f"{row:4} {value:12.5E}\n")
    (folder / "stdout").write_text("".join([*lines, " Moments\n  id  N\n   1  9.0\n"]))
    right = {"sum": values.sum(), "mean": values.mean(), "min": values.min(), "first": values[0]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(listing, "_PIECE", piece)
        patch.setattr(listing, "_REACH", 200)
        patch.setattr(tables, "_BATCH", 7)
        patch.setattr(tables, "_LONG_BLOCK", 100)
        for how, value in right.items():
            reader = Reader(table="Forces", column="N", reduce=how)
            assert tables.read_column(reader, folder, []) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize("form", ["{} {:.6E}", "{},{:.6f}", "{};{:.6f}", "{}\t{:.6e}"])
def test_a_long_table(read, form):
    values = np.random.default_rng(0).normal(size=9000).round(6)
    text = "".join(form.format(*row) + "\n" for row in enumerate(values)).replace("E", "D")
    text = text.replace(".", ",") if ";" in form else text
    assert read(text, column=2, reduce="mean") == pytest.approx(values.mean())
    assert read(text, column=2, row=8000) == values[8000]
    with pytest.raises(RunFailed, match="cut short"):
        read(text.replace("\n8000", "\n7\n8000"), column=2, reduce="max")


@given(
    st.integers(0, 10**6),
    st.sampled_from(["{:g}", "{:14.6E}", "{:10.3f}", "{:<14.5g}", "{:.0f}"]),
    st.sampled_from([" ", "   ", "\t", ",", ", ", ";", " | "]),
    st.sampled_from(["", "# ", "%"]),
)
def test_a_name_finds_its_column_however_the_header_is_spaced(
    tmp_path_factory, seed, form, gap, mark
):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("t")
    names = rng.permutation(["time", "u", "disp_x", "Fy", "stress", "M"])
    rows = [[form.format(x) for x in row] for row in 50 * rng.normal(size=(3, 6))]
    (folder / "stdout").write_text(mark + "\n".join(gap.join(row) for row in [names, *rows]))
    for index, name in enumerate(names):
        read = tables.read_column(Reader(column=str(name), reduce="last"), folder, [])
        assert read == float(rows[-1][index])
