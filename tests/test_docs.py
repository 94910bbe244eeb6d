"""The examples in the README and the manual, run as a reader would run them."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block, and the paragraph that introduces it.
BLOCK = re.compile(r"((?:[^\n]+\n)+)\n```(\w+)\n(.*?)```", re.DOTALL)


def case(page):
    text = page.read_text("utf-8")
    needs = [
        pytest.mark.needs(n)
        for word, n in (("calculix", "ccx"), ("skfem", "skfem"))
        if word in text
    ]
    return pytest.param(page, id=page.stem, marks=needs)


@pytest.mark.parametrize("page", [case(page) for page in PAGES if "```" in page.read_text("utf-8")])
def test_examples_run(page, cli):
    for folder in ("studies", "adapters"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("*.h5*", "*.out"))
    namespace, studies = {}, []
    for introduction, language, code in BLOCK.findall(page.read_text("utf-8")):
        names = re.findall(
            r"`([\w-]+\.(?:toml|py|inp|txt|csv))`", introduction.rpartition("```")[2]
        )
        if language == "sh":
            for line in re.findall(r"^surrel ([^>#\n]*)", code, re.MULTILINE):
                status, _, error = cli(*shlex.split(line))
                assert status == 0, (line, error)
        elif names and introduction.endswith(":\n"):
            Path(names[-1]).write_text(code, "utf-8")
            studies += [name for name in names[-1:] if name.endswith(".toml")]
        elif language == "python":
            exec(code, namespace)
        elif language == "toml":
            assert tomllib.loads(code)
    for study in studies:
        status, _, error = cli("check", study)
        assert status == 0, error


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
