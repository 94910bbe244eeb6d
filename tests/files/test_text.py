import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrel.errors import InputError
from surrel.files.text import decode, read_text

TEXT = "title = 'Träger, 20 °C – 5 €'\nh = 23.5\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_saved_form_reads_the_same(tmp_path, encoding, newline):
    path = tmp_path / "étude 1.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"PK\x03\x04rest", "save it as CSV"), (bytes(range(256)), "binary file")],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "data")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("modle.py", "did you mean 'model.py'"),
        ("decks\\beam.inp", "forward slashes"),
        ("decks/beam.inp", "decks is missing too"),
        (".", "is a folder"),
        ("x" * 5000, "cannot be read"),
    ],
    ids=["misspelt", "backslash", "no folder", "folder", "overlong"],
)
def test_a_wrong_path_gets_its_cure(tmp_path, name, message):
    (tmp_path / "model.py").touch()
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)


def test_size_limit(tmp_path):
    (tmp_path / "big").write_text("x" * 101)
    assert len(read_text(tmp_path / "big", limit=101)) == 101
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "big", limit=100)


@settings(derandomize=True, deadline=None)
@given(st.binary())
def test_any_bytes_decode_with_plain_line_ends(data):
    assert "\r" not in decode(data)
