import ast
from pathlib import Path

import surrel

# Each part imports only those before it.
ORDER = [
    "errors", "console", "system", "arrays", "words", "checks", "budget", "progress", "schema",
    "expressions", "files", "plugins", "solvers", "campaign", "variables", "estimators", "search",
    "events", "surrogates", "refinement", "analyses", "study", "report", "extending", "api",
    "commands", "arguments", "cli", "__init__", "__main__",
]  # fmt: skip


def part_of(names):
    """A module of `compat` counts as the part that it is named after."""
    return names[names[0] == "compat"]


def test_imports_run_one_way():
    root = Path(surrel.__file__).parent
    for path in root.rglob("*.py"):
        part = part_of(path.relative_to(root).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("surrel."):
                assert ORDER.index(part_of(node.module.split(".")[1:])) <= ORDER.index(part), path
