"""The example studies that come with the package, and copying one out with its adapter."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from surrel.errors import InputError, suggest

_ADAPTER = re.compile(r"\.\./adapters/([\w-]+)/([\w.-]*\w)")


def _root() -> Path:
    package = Path(__file__).parents[1]
    return package / "shipped" if (package / "shipped").is_dir() else package.parent


def shipped_titles() -> dict[str, str]:
    paths = sorted((_root() / "studies").glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: tomllib.loads(path.read_text("utf-8")).get("title", "") for path in paths}


def copy_shipped(name: str, folder: Path) -> list[Path]:
    """Copy the study and the files that it names into `folder`; the study comes first."""
    name = name.removesuffix(".toml")
    if name not in (titles := shipped_titles()):
        raise InputError(f"there is no shipped study '{name}'; {suggest(name, titles)}")
    studies = _root() / "studies"
    text = (studies / f"{name}.toml").read_text("utf-8")
    sources = [studies / match[0] for match in _ADAPTER.finditer(text)]
    sources += [studies / data for data in re.findall(r'"([\w-]+\.csv)"', text)]
    files = {f"{name}.toml": _ADAPTER.sub(r"\2", text).encode()}
    files |= {source.name: source.read_bytes() for source in sources}
    write_new(files, folder)
    return [folder / file for file in files]


def write_new(files: Mapping[str, bytes], folder: Path) -> None:
    """Write all of the files or, if one would replace something else, none."""
    try:
        for target, content in ((folder / file, content) for file, content in files.items()):
            if target.exists() and target.read_bytes() != content:
                raise InputError(f"{target} exists and differs; move it, or name another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            (folder / file).write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}); name another") from None
