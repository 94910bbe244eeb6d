import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrel.files.numbers import last_digit, parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3.188588-108", 3.188588e-108),
        ("-1.0+100", -1e100),
        ("1.5D+03", 1500),
        (" .5e1 ", 5),
        ("7.", 7),
        ("−2.5", -2.5),
    ],
)
def test_numbers_as_fortran_and_people_write_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [("*****", "too wide"), ("", "empty"), ("1_0", "not a number"), ("10-200", "not a number")],
)
def test_what_is_no_number(text, message):
    with pytest.raises(ValueError, match=message):
        parse_number(text)


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False))
def test_every_float_reads_back(value):
    assert parse_number(repr(value)) == parse_number(f"{value:.17E}".replace("E", "D")) == value


def test_last_digit():
    assert [last_digit(text) for text in ("1.25", "1.25e4", "12")] == [0.01, 100, 1]
