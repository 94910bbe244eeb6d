import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrel.errors import InputError
from surrel.files import kinds
from surrel.files.tables import csv_text, read_table

VALUES = [[1.5, 1200.25], [-0.125, 3]]
KINDS = {
    "plain": "lo,hi\n1.5,1200.25\n-0.125,3\n",
    "decimal commas": "lo;hi\n1,5;1200,25\n-0,125;3\n",
    "grouped thousands": "lo;hi\n1,5;1.200,25\n-0,125;3\n",
    "quoted thousands": 'lo,hi\n1.5,"1,200.25"\n-0.125,3\n',
    "quoted commas": 'lo,hi\n"1,5","1200,25"\n"-0,125",3\n',
    "tabs": "lo\thi\n1,5\t1200,25\n-0,125\t3\n",
    "spaces": "lo   hi\n1.5  1200.25\n-0.125  3\n",
    "declared": "sep=;\nlo;hi\n1.5;1200.25\n-0.125;3\n",
    "title": "Prüfung März 2021,\n,\nlo,hi\n1.5,1200.25\n\n,\n-0.125,3\n,\n",
    "notes": "Specimen,12\n\nlo,hi\n1.5,1200.25\n-0.125,3",
    "units": "lo,hi\n[mm],[mm]\n1.5,1200.25\n-0.125,3\n",
    "letter case": " Lo , HI \n1.5 , 1200.25\n-0.125, 3\n",
    "other order": "note,hi,lo\nfirst,1200.25,1.5\n,3,-0.125\n",
    "spare columns": ",lo,hi,,\n,1.5,1200.25,,\n,-0.125,3,,\n",
    "numpy": "# lo,hi\n1.5,1200.25\n-0.125,3\n",
    "pandas": ",lo,hi\n0,1.5,1200.25\n1,-0.125,3\n",
}


def table(folder, text, required=kinds.INTERVALS, encoding="utf-8"):
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return read_table(folder / "data.csv", required)


@pytest.mark.parametrize("form", KINDS)
def test_forms_that_spreadsheets_save(tmp_path, form):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252"):
        for required in (kinds.INTERVALS, ("lo", "hi")):
            read = table(tmp_path, KINDS[form].replace("\n", "\r\n"), required, encoding)
            assert read.matrix().tolist() == VALUES


def test_columns_are_taken_by_position_without_their_names(tmp_path):
    for header in ("", "from,to\n"):
        read = table(tmp_path, header + "1.5,1200.25\n-0.125,3\n")
        assert read.matrix().tolist() == VALUES


def test_names_that_differ_only_in_case_stay_apart(tmp_path):
    read = table(tmp_path, "title\n\ne,E\n1,2\n\n3,4\n", ["E", "e"])
    assert read.column("E").tolist() == [2, 4]
    assert read.lines == (4, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("lo,hi\n", "no rows"),
        ("lo,hj\n1,2\n", "no column 'hi'"),
        ("lo,hi\n1,2\n3,x\n", "line 3, column hi: 'x' is not a number"),
        ("lo,hi\n1,2\n3,\n", "line 3, column hi: the value is empty"),
        ("lo,hi\n1,nan\n", "not finite"),
        ("lo,hi\n1,5,2,5\n", "line 2 has 4 values"),
        ("lo;hi\n1.200;3\n", "may mean 1.200 or 1200"),
        ("lo,hi,hi\n1,2,3\n", "2 columns are named 'hi'"),
        ('lo,hi\n1,"2\n3,4\n5,6\n', "quote"),
    ],
)
def test_faults_name_the_file_and_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        table(tmp_path, text, ["lo", "hi"]).matrix()


def test_written_text_never_becomes_a_formula():
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "a;=1"]
    (_, row) = csv.reader(io.StringIO(csv_text(["x"] * 8, [[*texts, -1.5, None]])))
    assert row[:4] == ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)"]
    assert row[4].startswith("'")
    assert row[5:] == ["a;'=1", "-1.5", ""]


finite = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(finite, finite), min_size=1, max_size=5), st.booleans())
def test_written_numbers_read_back_exactly(tmp_path_factory, rows, continental):
    text = csv_text(["a", "b"], [*rows, (0.5, 0.5)])
    if continental:
        text = text.replace(",", ";").replace(".", ",")
    read = table(tmp_path_factory.mktemp("table"), text, ["a", "b"])
    np.testing.assert_array_equal(read.matrix()[:-1], rows)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*'12,.;\t\n\n" #-e[]', "lo", "hi", "sep="])), st.booleans())
def test_any_text_gives_numbers_or_a_message(tmp_path_factory, pieces, named):
    try:
        read = table(
            tmp_path_factory.mktemp("table"),
            "".join(pieces),
            ["lo", "hi"] if named else kinds.INTERVALS,
        )
        values = read.matrix()
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert values.shape == (len(read.lines), 2)
        assert np.isfinite(values).all()
