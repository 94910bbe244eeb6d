"""From a study file, as editors save it, to its tables."""

import re
import tomllib
from pathlib import Path
from typing import Any

from surrel.errors import InputError
from surrel.files.text import encoding_of, looks_garbled, read_bytes, text_of

MAX_BYTES = 2**20
_MAX_DEPTH = 12
_PATH_KEYS = {
    "python", "calculix", "templates", "files", "file", "cache", "data", "evidence", "executable",
    "command",
}  # fmt: skip
_BACKSLASH = (
    "in double quotes a backslash starts an escape; write a path with forward slashes "
    "(\"C:/models/deck.inp\"), and a regex in 'single quotes'"
)
# What a line that is no TOML may hold, and the cure.
_CURES = (
    (r'"[^"]*\\', _BACKSLASH),
    ("[“”„‘’]", 'replace the typographic quotes with plain ones (")'),
    ("[\u00a0\u202f]", "replace the non-breaking space with a plain one"),
    (r"=\s*[-+]?\d+,\d", "write decimals with a point, as in 0.3"),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on both sides, as in 0.5"),
    (r"=\s*(True|False|TRUE|FALSE)\b|\b(Inf|INF)\b", "write true, false and inf in lower case"),
    (r"\{[^}]*$", "a { table } must end on the line where it starts"),
    (r"=\s*[^\W\d]|=\s*[\d.]+\s*[*/]", 'put text and formulas in "quotes"'),
    (r"^[^=\[]*$", "start a remark with #, or write key = value"),
)
# TOML wants a name such as σ in quotes; people do not write them.
_BARE_KEY = re.compile(
    r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#.*)|(?<![\w.])([^\W\d]\w{0,200})(?=[ \t]*=(?!=))"""
)


def read_tables(path: Path) -> dict[str, Any]:
    data = read_bytes(path, MAX_BYTES)
    text = text_of(data, path)
    if "utf" not in encoding_of(data):
        _check_code_page(text, path)
    try:
        tables = _parse(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or too long; simplify it") from None
    _check(tables, path, ())
    return tables


def _check_code_page(text: str, path: Path) -> None:
    """Garbled remarks do no harm; a garbled title would end up in the report."""
    for number, line in enumerate(text.split("\n"), 1):
        if looks_garbled(_BARE_KEY.sub(lambda m: "" if m[0].startswith("#") else m[0], line)):
            raise InputError(
                f"{path}: line {number} is neither UTF-8 nor Western Windows text, and the file "
                f"does not name its code page; save it as UTF-8\n  {line.strip()[:200]}"
            )


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_BARE_KEY.sub(_quoted, text))


def _quoted(match: re.Match[str]) -> str:
    return match[0] if match[1] or match[2].isascii() else f'"{match[2]}"'


def _explain(message: str, text: str) -> str:
    found = re.search(r"line (\d+)", message)
    lines = text.split("\n")
    line = lines[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    cures = (cure for pattern, cure in _CURES if re.search(pattern, line[:500]))
    twice = "Cannot overwrite" in message or "twice" in message
    cure = "this key or table is given twice; keep one" if twice else next(cures, "mend this line")
    return f"this is not valid TOML: {message}; {cure}\n  {line.strip()[:200]}"


def _check(value: Any, path: Path, keys: tuple[str, ...], depth: int = 0) -> None:
    """A Windows path such as "C:\\temp\\new" is valid TOML, with a tab and a line break in it."""
    if depth > _MAX_DEPTH:
        raise InputError(
            f"{path}: {keys[0]}: values nest more than {_MAX_DEPTH} deep; flatten them"
        )
    if isinstance(value, dict):
        for key, item in value.items():
            _check(item, path, (*keys, key), depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check(item, path, keys, depth + 1)
    elif isinstance(value, str) and keys[-1].lower() in _PATH_KEYS and len(keys) > 1:
        # A command's argument may be a script of several lines.
        script = keys[-1].lower() == "command" and " " in value and not re.match(r"\w:", value)
        if re.search(r"[\x00-\x1f]", value) and not script and keys[-2].lower() != "variables":
            raise InputError(f"{path}: {'.'.join(keys)}: {_BACKSLASH}")
