"""The files that a solver needs, read once: an edit during a campaign cannot reach its runs."""

import ast
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from pathlib import Path, PurePosixPath

from surrel.errors import InputError
from surrel.files.text import decode, encoding_of, read_bytes
from surrel.files.watch import watched
from surrel.solvers.fingerprint import digest, library_versions

MAX_BYTES = 2**30

# Where a script's absolute imports start: on disk, and in a run's folder.
Root = tuple[Path, PurePosixPath]


def local_name(written: str) -> str:
    """Where a file goes in a run's folder: as written, unless that leads out of the folder."""
    path = PurePosixPath(Path(os.path.normpath(written)).as_posix())
    return path.name if Path(written).is_absolute() or ".." in path.parts else str(path)


@dataclass
class Bundle:
    """File contents by their name in a run's folder."""

    contents: dict[str, bytes] = field(default_factory=dict)
    sources: dict[str, Path] = field(default_factory=dict)
    executables: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)

    def add(self, path: Path, name: str) -> None:
        """Add a file or a folder; a Python file brings the local modules that it imports."""
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on overlong names)
            self._add_file(path, name)
            return
        for inner in watched(lambda: (*sorted(path.rglob("*")),)):
            if inner.is_file() and "__pycache__" not in inner.parts:
                self.add(inner, str(PurePosixPath(name, inner.relative_to(path).as_posix())))

    def add_listed(self, folder: Path, files: Sequence[str | Path]) -> None:
        for written in map(str, files):
            if folder.resolve().is_relative_to(os.path.abspath(folder / written)):  # noqa: PTH100
                raise InputError(f"solver.files: '{written}' holds the study; list single files")
            self.add(folder / written, local_name(written))

    def recipe(self) -> list[dict[str, str]]:
        files = {name: digest(data) for name, data in self.contents.items()}
        return [files, library_versions(self.imports)]

    def hashes(self) -> dict[str, str]:
        return {name: sha256(data).hexdigest() for name, data in self.contents.items()}

    def write(self, folder: Path) -> None:
        for name, data in self.contents.items():
            put(folder, name, data)
            if name in self.executables:
                (folder / name).chmod(0o755)

    def is_in_place(self) -> bool:
        """Whether this machine has the original files, unchanged."""
        try:
            return all(_content(self.sources[name]) == data for name, data in self.contents.items())
        except InputError:
            return False

    def _add_file(self, path: Path, name: str, root: Root | None = None) -> None:
        data = _content(path)
        if name in self.contents:
            if self.contents[name] != data:
                raise InputError(f"{path} and {self.sources[name]} would both be '{name}' in a "
                                 "run's folder; rename one")  # fmt: skip
            return
        self.contents[name], self.sources[name] = data, path.absolute()
        if os.access(path, os.X_OK):
            self.executables.add(name)
        if path.suffix == ".py":
            self.add_imports(path, name, data, root)

    def add_imports(
        self, path: Path, name: str, code: str | bytes, root: Root | None = None
    ) -> None:
        """Add the local modules that `code`, the content of `path`, imports."""
        root = root or (path.parent, PurePosixPath(name).parent)
        for level, module in _imports(code):
            source, target = root
            if level:
                if level > len(PurePosixPath(name).parents):
                    continue
                source, target = path.parents[level - 1], PurePosixPath(name).parents[level - 1]
            for file in watched(partial(_module_files, source, module)):
                self._add_file(file, str(target / file.relative_to(source).as_posix()), root)
            if not level and not _module_files(source, module.partition(".")[0]):
                self.imports.add(module)


def put(folder: Path, name: str, data: bytes) -> None:
    if "/" in name:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(data)


def _content(path: Path) -> bytes:
    data = read_bytes(path, MAX_BYTES)
    # Python itself refuses a script in UTF-16, or in a code page that the script does not declare.
    if path.suffix == ".py" and encoding_of(data) != "utf-8" and b"coding" not in data[:200]:
        return decode(data).encode()
    return data


def _imports(source: str | bytes) -> Iterator[tuple[int, str]]:
    """Each module that the source may import, with its number of leading dots."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # a template, or a script for another interpreter
        text = source if isinstance(source, str) else decode(source)
        yield from ((0, name) for name in re.findall(r"(?m)^\s*(?:from|import) +(\w[\w.]*)", text))
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            yield from ((node.level, prefix + alias.name) for alias in node.names)


def _module_files(folder: Path, module: str) -> tuple[Path, ...]:
    found: tuple[Path, ...] = ()
    for part in module.removesuffix(".*").split("."):
        compiled = [*folder.glob(f"{part}.*so"), *folder.glob(f"{part}.*pyd")]
        candidates = [folder / f"{part}.py", folder / part / "__init__.py", *sorted(compiled)]
        found += tuple(path for path in candidates if path.is_file())
        folder /= part
    return found
