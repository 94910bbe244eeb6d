import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
MODULES = {"scikit-learn": "sklearn", "dask-jobqueue": "dask_jobqueue"}


def declared(requirements):
    names = (re.match(r"[\w-]+", each)[0] for each in requirements)
    return {MODULES.get(name, name) for name in names}


def test_imports_are_declared_and_public_and_all_that_is_declared_is_used():
    imported = set()
    for path in (ROOT / "surrel").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{each.name}" for each in node.names}
    assert not [name for name in imported if re.search(r"\._|\.externals", name)]
    packages = {name.partition(".")[0] for name in imported} - {"surrel", *sys.stdlib_module_names}
    extras = PROJECT["optional-dependencies"]
    assert packages - declared(extras["cluster"] + extras["meshio"]) == declared(
        PROJECT["dependencies"]
    )
