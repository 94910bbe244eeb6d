"""The keys `error` and `finished`: what a solver's own words say about a run."""

import re
from pathlib import Path

from surrel.solvers.base import STDERR, STDOUT, RunFailed
from surrel.solvers.listing import Cursor, last_lines, pieces, quoted, result_path
from surrel.solvers.outputs import Message

# A solver often explains an error in the lines below its keyword.
_LINES_BELOW = 2


def error_in(folder: Path, error: Message) -> str:
    """The first error that the solver or `prepare` reported, with its line; nothing if none did."""
    staged = [f"prepare.{error.file}"] * (error.file in (STDOUT, STDERR))
    for name in (*staged, error.file):
        if (folder / name).is_file():
            cursor = Cursor(pieces(folder / name))
            if found := cursor.find(re.compile(error.regex, re.MULTILINE)):
                below = [cursor.line() for _ in range(_LINES_BELOW)]
                return f"{name} has an error: {quoted([*found[1].splitlines()[:3], *below])}"
    return ""


def check_messages(folder: Path, error: Message | None, finished: Message | None) -> list[str]:
    """Raise RunFailed if the run reported an error, or did not finish. Returns warnings."""
    if error and (said := error_in(folder, error)):
        raise RunFailed(said)
    if finished:
        path = result_path(folder, finished.file)
        if not Cursor(pieces(path)).find(re.compile(finished.regex, re.MULTILINE)):
            raise RunFailed(f"the run did not finish, as nothing in {finished.file} matches "
                            f"'{finished.regex}'; {last_lines(path)}")  # fmt: skip
    try:
        if error:
            result_path(folder, error.file)
    except RunFailed as missing:
        # Some solvers write such a file only after an error, so the run stands.
        return [f"solver.error may have the wrong file: {missing}."]
    return []
